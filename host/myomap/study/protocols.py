"""The protocols: which windows train a classifier, and which test it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from myomap.study.observations import Observations
from myomap.study.settings import SWEPT_BANDWIDTH_FACTORS, SWEPT_WINDOWS_S, Settings
from myomap.training.folds import MAX_FOLDS, grouped_folds
from myomap_edge.arrays import Bools, Ints
from myomap_edge.decoding.chain import Chain
from myomap_edge.decoding.windows import features_of
from myomap_edge.recording.labels import REST

OPTIMISTIC = "(optimistic)"


class UnsupportedError(Exception):
    """The recordings lack what a protocol needs. The message says what."""


class Split(NamedTuple):
    observations: Observations
    train: Bools
    tests: Mapping[str, Bools]
    """By condition, which is "" in a protocol that has only one."""
    n_kept: int | None = None
    """Classify on this many channels, in place of the feature sets."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Makes one protocol's splits for one subject or, in `group`, for all."""

    chain: Chain
    windows: Mapping[float, Observations]
    session_names: Mapping[int, str]
    settings: Settings
    subject: int
    notes: set[str] = field(default_factory=set)

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.subject])

    def splits(self, protocol: str) -> Iterator[Split]:
        if len(set(self._all.tasks)) < 2:
            raise UnsupportedError("fewer than two tasks have steady signal")
        method: Callable[[], Iterator[Split]] = getattr(self, f"_{protocol}")
        return method()

    @property
    def _all(self) -> Observations:
        return self.windows[self.settings.window_s]

    def _trials(self) -> Iterator[Split]:
        return self._by_trial(without_fatigue(self._all), "")

    def _holdout(self) -> Iterator[Split]:
        for seen in _sessions(without_fatigue(self._all), lambda s: len(set(s.tasks)) > 1):
            members = [np.flatnonzero(seen.classes == name) for name in np.unique(seen.classes)]
            for _ in range(self.settings.repeats):
                train = np.zeros(len(seen), bool)
                for rows in members:
                    n_train = min(round(self.settings.train_share * len(rows)), len(rows) - 1)
                    train[self.rng.permutation(rows)[: max(n_train, 1)]] = True
                yield Split(seen, train, {"": ~train})

    def _contractions(self) -> Iterator[Split]:
        def repeated(seen: Observations) -> bool:
            return bool(_folds(seen, seen.contractions))

        for seen in _sessions(without_fatigue(self._all), repeated):
            if not repeated(seen):
                raise UnsupportedError("some task was recorded in only one contraction")
            yield from _each_held_out(seen, seen.contractions, "")

    def _effort(self) -> Iterator[Split]:
        fresh = without_fatigue(self._all)
        levels = np.unique(fresh.efforts[~np.isnan(fresh.efforts)])
        if len(levels) < 2:
            raise UnsupportedError("it needs contractions labelled with two or more efforts")
        splits, remark = self._trials(), ""
        if not grouped_folds(np.unique(fresh.classes, return_inverse=True)[1], fresh.contractions):
            splits, remark = self._holdout(), f" {OPTIMISTIC}"
            self.notes.add("Some effort was recorded only once, so windows are split at random.")
        for seen, train, _, _ in splits:
            tests = {f"{n:g} % MVC{remark}": ~train & (seen.efforts == n) for n in levels}
            yield Split(seen, train, tests)

    def _time(self) -> Iterator[Split]:
        seen = self._all
        fresh = _fresh(seen)
        first, *later = np.unique(seen.sessions[fresh]).tolist()
        if later:
            train = fresh & (seen.sessions == first)
            tests = {self.session_names[n]: fresh & (seen.sessions == n) for n in later}
            self.notes.add(f"Trained on {self.session_names[first]}.")
        else:
            units = seen.trials if np.ptp(seen.trials[fresh]) else seen.contractions
            train = fresh & (units <= np.median(np.unique(units[fresh])))
            tests = {"later half": fresh & ~train}
        if not fresh.all():
            tests["start of the contractions to failure"] = seen.elapsed < 0.2
        if not any(np.isin(seen.tasks[test], seen.tasks[train]).any() for test in tests.values()):
            raise UnsupportedError("no task was recorded both early and late")
        yield Split(seen, train, tests)

    def _fatigue(self) -> Iterator[Split]:
        seen = self._all[~np.isnan(self._all.elapsed)]
        if len(set(seen.tasks)) < 2:
            raise UnsupportedError(
                "it needs contractions to failure in two or more tasks, each labelled as one "
                f"event of at least {self.settings.failure_s:g} s (--failure)"
            )
        fifth = (5 * seen.elapsed).astype(int)
        names = [f"{20 * n}–{20 * n + 20} %" for n in range(5)]
        # The first fifth is also the training set, so each half of it is tested by the other.
        early = seen.elapsed < (seen.elapsed.min() + 0.2) / 2
        halves = early, ~early & (fifth == 0)
        yield from (Split(seen, a, {names[0]: b}) for a, b in (halves, halves[::-1]))
        yield Split(seen, fifth == 0, {names[n]: fifth == n for n in range(1, 5)})

    def _group(self) -> Iterator[Split]:
        seen = without_fatigue(self._all)
        if self.settings.epochs:
            yield from _each_held_out(seen, seen.contractions, "pooled")
        else:
            # Each subject's trials are dealt to the folds in turn, so that all are in training.
            turn = np.zeros(len(seen), int)
            for subject in np.unique(seen.subjects):
                own = seen.subjects == subject
                units = seen.trials if np.ptp(seen.trials[own]) else seen.contractions
                turn[own] = np.unique(units[own], return_inverse=True)[1] + subject
            yield from _each_held_out(seen, turn % MAX_FOLDS, "pooled")
        yield from _each_held_out(seen, seen.subjects, "subject left out")

    def _window(self) -> Iterator[Split]:
        for window_s in SWEPT_WINDOWS_S:
            if len(seen := without_fatigue(self.windows[window_s])):
                yield from self._by_trial(seen, f"{1000 * window_s:g} ms")

    def _bandwidth(self) -> Iterator[Split]:
        if not self.settings.uses("modes"):
            raise UnsupportedError("it needs the feature set ims or icgms")
        seen, counts = without_fatigue(self._all), []
        for factor in SWEPT_BANDWIDTH_FACTORS:
            vectors = features_of(replace(self.chain, bandwidth_factor=factor), seen.rms_uv)
            per_map = vectors[:, self.chain.modes].sum() / len(seen) / len(self.chain.montage.grids)
            counts.append(f"{per_map:.1f} at {factor:g}")
            yield from self._by_trial(replace(seen, vectors=vectors), f"{factor:g}")
        self.notes.add(f"Modes per map: {', '.join(counts)}.")

    def _channels(self) -> Iterator[Split]:
        n_electrodes = int(np.count_nonzero(self.chain.montage.cell_channels))
        splits = list(self._trials())
        for n_kept in [*(2**n for n in range(1, (n_electrodes - 1).bit_length())), n_electrodes]:
            yield from (
                Split(s.observations, s.train, {str(n_kept): ~s.train}, n_kept) for s in splits
            )

    def _by_trial(self, observations: Observations, condition: str) -> Iterator[Split]:
        for seen in _sessions(observations, lambda s: bool(_folds(s, s.trials))):
            folds = _folds(seen, seen.trials)
            if not folds and (folds := _folds(seen, seen.contractions)):
                self.notes.add(
                    "Some task lies in one trial only, so whole contractions are held out."
                )
            if not folds:
                raise UnsupportedError(
                    "some task was recorded only once, so it cannot be both learnt and tested. "
                    "Record each task twice, or use the optimistic --protocol holdout"
                )
            yield from (Split(seen, ~held, {condition: held}) for held in folds)


def without_fatigue(seen: Observations) -> Observations:
    fresh = _fresh(seen)
    return seen if fresh.all() else seen[fresh]


def _fresh(seen: Observations) -> Bools:
    """All but the contractions to failure and their own trials' rests, if each task has others."""
    brief = np.isnan(seen.elapsed)
    endurance_trials = np.setdiff1d(seen.trials[~brief], seen.trials[brief & (seen.tasks != REST)])
    fresh = brief & ~np.isin(seen.trials, endurance_trials)
    return fresh if set(seen.tasks[fresh]) == set(seen.tasks) else np.ones(len(seen), bool)


def _sessions(seen: Observations, enough: Callable[[Observations], bool]) -> list[Observations]:
    """Each session alone, as a grid may move between them. If one is not enough, all together."""
    sessions = [seen[seen.sessions == session] for session in np.unique(seen.sessions)]
    return sessions if all(len(set(s.tasks)) > 1 and enough(s) for s in sessions) else [seen]


def _folds(seen: Observations, groups: Ints) -> list[Bools]:
    """Folds that leave every effort level something to train on or, failing that, every task."""
    levels, tasks = (
        np.unique(names, return_inverse=True)[1] for names in (seen.classes, seen.tasks)
    )
    return grouped_folds(levels, groups) or grouped_folds(tasks, groups)


def _each_held_out(seen: Observations, groups: Ints, condition: str) -> Iterator[Split]:
    return (Split(seen, groups != n, {condition: groups == n}) for n in np.unique(groups))
