"""Catching signal that is frozen or saturated as a whole, before any filter hides it."""

import math

import numpy as np

from myomap_edge.amplifiers.amplifier import Facts
from myomap_edge.amplifiers.incidents import Incident, Notice
from myomap_edge.arrays import Bools, Floats

FAULT_AFTER_S = 0.025
MIN_FAULT_SAMPLES = 8
SATURATION_MEMORY_S = 0.1
"""Signal that swings from rail to rail is between them now and then, and is no better for it."""
RAIL_MARGIN = 0.0005

_FROZEN = Notice(Incident.FROZEN, "The signal has stopped changing. Restart the amplifier.")
_SATURATED = Notice(
    Incident.SATURATED,
    "Most channels are at the end of their range. Check the reference and ground electrodes.",
)


class Health:
    def __init__(self, facts: Facts) -> None:
        self._limit = max(MIN_FAULT_SAMPLES, round(FAULT_AFTER_S * facts.rate_hz))
        self._memory = round(SATURATION_MEMORY_S * facts.rate_hz)
        self._rails_uv = -math.inf, math.inf
        if facts.range_uv:
            low, high = facts.range_uv
            self._rails_uv = low + RAIL_MARGIN * (high - low), high - RAIL_MARGIN * (high - low)
        self._last = b""
        self._n_still = self._n_saturated = self._n_clear = 0

    def check(self, emg_uv: Floats) -> Notice | None:
        """The fault as of the last of these samples."""
        self._count_still(emg_uv)
        if self._n_saturated or not self._is_between_rails(emg_uv):
            where = np.flatnonzero(self._saturated(emg_uv))
            self._n_saturated += len(where)
            self._n_clear += len(emg_uv)
            if len(where):
                self._n_clear = len(emg_uv) - 1 - int(where[-1])
            if self._n_clear >= self._memory:
                self._n_saturated = 0
        if self._n_saturated >= self._limit:
            return _SATURATED
        return _FROZEN if self._n_still >= self._limit else None

    def _count_still(self, emg_uv: Floats) -> None:
        before, self._last = self._last, emg_uv[-1].tobytes()
        if len(emg_uv) > 1 and emg_uv[-2].tobytes() != self._last:
            self._n_still = 0
            return
        bits = np.ascontiguousarray(emg_uv).view(np.uint8)  # So that NaN equals NaN.
        moved = np.flatnonzero((bits != bits[-1]).any(1))
        if len(moved):
            self._n_still = len(emg_uv) - 2 - int(moved[-1])
        else:
            self._n_still = len(emg_uv) + (self._n_still if before == self._last else -1)

    def _is_between_rails(self, emg_uv: Floats) -> bool:
        """Every sample is looked at: clipped mains can cross zero as each block ends."""
        return bool(self._rails_uv[0] < emg_uv.min() and emg_uv.max() < self._rails_uv[1])

    def _saturated(self, emg_uv: Floats) -> Bools:
        """Samples with over half of the channels at a rail. Unfitted ones read 0 and don't vote."""
        at_rail = (emg_uv <= self._rails_uv[0]) | (emg_uv >= self._rails_uv[1])
        most: Bools = 2 * at_rail.sum(1) > (at_rail | (emg_uv != 0)).sum(1)
        return most


def fault_notices(before: Notice | None, after: Notice | None) -> list[Notice]:
    """What to tell when the fault goes from one to the other."""
    if after is None:
        return [Notice(Incident.RECOVERED, "The signal is back.")] if before else []
    return [] if before and before.incident is after.incident else [after]
