"""What the wearer was asked to do, and which windows can be trusted to show it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myomap_edge.arrays import Floats, Ints

REST = "rest"
UNLABELLED = -1


@dataclass(frozen=True)
class Event:
    """One cued contraction or rest."""

    onset_s: float
    duration_s: float
    task: str
    """In the spelling of `plain_name`."""
    effort: float | None = None
    """The target, in % of the maximal voluntary contraction (MVC)."""


def steady_span(event: Event) -> tuple[float, float]:
    """The part of an event that is clear of the wearer's reaction and anticipation.

    That leaves out 1 s at each end, and the first 1.5 s of a recording, where amplifiers settle.
    For events under 5 s, the margins shrink in proportion.
    """
    scale = min(1.0, event.duration_s / 5)
    return max(event.onset_s + scale, 1.5 * scale), event.onset_s + event.duration_s - scale


def label_windows(events: Sequence[Event], end_s: Floats, window_s: float) -> Ints:
    """For each window, the index of the event whose steady span holds it, or `UNLABELLED`.

    `end_s` is in rising order. A window claimed by events that disagree has no label.
    """
    labels = np.full(len(end_s), UNLABELLED)
    disputed = np.zeros(len(end_s), bool)
    for index, event in enumerate(events):
        first_s, last_s = steady_span(event)
        inside = slice(*np.searchsorted(end_s, [first_s + window_s - 1e-6, last_s + 1e-6]))
        for other in set(labels[inside].tolist()) - {UNLABELLED}:
            if (events[other].task, events[other].effort) != (event.task, event.effort):
                disputed[inside] |= labels[inside] == other
        labels[inside] = index
    return np.where(disputed, UNLABELLED, labels)
