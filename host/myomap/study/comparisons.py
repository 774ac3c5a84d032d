"""Which of a study's figures are tested against which."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from myomap.study.population import DIRECTIONS, Population
from myomap.study.results import MEASURES, Key, Result
from myomap.study.statistics import Outcome, compare
from myomap_edge.arrays import Floats

# Each feature set is tested against the first of these that was run, as in the papers.
_REFERENCES = ("ims", "icg")


class Comparison(NamedTuple):
    topic: str
    """A protocol, or "maps"."""
    factor: str
    """What differs: "features", "classifier", "condition" or "class"."""
    within: tuple[str, ...]
    """What stays the same."""
    measure: str
    subjects: int
    outcomes: list[Outcome]


def compare_results(results: Sequence[Result]) -> list[Comparison]:
    comparisons: list[Comparison] = []
    for factor in "features", "classifier", "condition":
        families: dict[Key, dict[str, Result]] = {}
        for result in results:
            others = result.key._replace(**{factor: ""})
            families.setdefault(others, {})[getattr(result.key, factor)] = result
        for others, family in families.items():
            if len(family) > 1 and not (factor == "classifier" and others.condition):
                comparisons += _compare_family(factor, others, family)
    return comparisons


def _compare_family(factor: str, others: Key, family: Mapping[str, Result]) -> Iterator[Comparison]:
    names = list(family)
    reference = next((names.index(name) for name in _REFERENCES if name in names), 0)
    pairs = [(reference, n) for n in range(len(names)) if n != reference]
    within = tuple(filter(None, others[1:]))
    for column, measure in enumerate(MEASURES[:2]):
        levels = [
            dict(zip(r.confusions, r.by_subject[:, column], strict=True)) for r in family.values()
        ]
        values = _paired(levels)
        outcomes = compare(values, names, pairs)
        yield Comparison(others.protocol, factor, within, measure, len(values), outcomes)


def compare_maps(population: Population) -> list[Comparison]:
    """Whether each region's medians move with the class, and between the efforts of one task."""
    comparisons = []
    for region in population.regions:
        names = [name for name in population.classes if (name, region) in population.maps]
        tasks = [population.classes[name][0] for name in names]
        pairs = list(combinations(range(len(names)), 2))
        pairs = [(a, b) for a, b in pairs if tasks[a] == tasks[b]] or pairs
        for axis, direction in enumerate(DIRECTIONS):
            medians = [population.maps[name, region].medians for name in names]
            values = _paired([{s: both[axis] for s, both in one.items()} for one in medians])
            measure, outcomes = f"median {direction}", compare(values, names, pairs)
            comparisons.append(
                Comparison("maps", "class", (region,), measure, len(values), outcomes)
            )
    return comparisons


def _paired(levels: Sequence[Mapping[str, float]]) -> Floats:
    """Subjects x levels, for the subjects who have every level."""
    subjects = [name for name in levels[0] if all(name in level for level in levels)]
    return np.array([[level[name] for level in levels] for name in subjects]).reshape(
        -1, len(levels)
    )
