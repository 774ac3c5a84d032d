"""Faults of an emulated amplifier at stated times, written as `frozen@5+1`."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from myomap_edge.amplifiers.incidents import Incident
from myomap_edge.clock import Clock
from myomap_edge.errors import MyomapError
from myomap_edge.simulation.amplifier_emulator import FAULTS, Emulator

_ONCE: dict[str, Callable[[Emulator], None]] = {
    Incident.BRIDGED: lambda emulator: emulator.lose(1),
    Incident.GAP: lambda emulator: emulator.lose(50),
    Incident.REPEATED: lambda emulator: emulator.repeat(20),
    Incident.GARBAGE: lambda emulator: emulator.garble(333),
}
NAMES = (*FAULTS, *_ONCE)


class Fault(NamedTuple):
    start_s: float
    length_s: float
    incident: Incident


def parse_fault(text: str) -> Fault:
    match = re.fullmatch(r"([a-z]+)@(\d+\.?\d*)(?:\+(\d+\.?\d*))?", text.strip().lower())
    if not match or match[1] not in NAMES:
        raise MyomapError(
            f"{text} is not a fault. Write NAME@START or NAME@START+LENGTH, in seconds, "
            f"with one of {', '.join(NAMES)}."
        )
    return Fault(float(match[2]), float(match[3] or math.inf), Incident(match[1]))


class Schedule:
    """Times count from when the emulator first streams. Call `apply` often."""

    def __init__(self, faults: Sequence[Fault], emulator: Emulator, clock: Clock) -> None:
        self._faults = sorted(faults)
        self._emulator = emulator
        self._clock = clock
        self._zero_s: float | None = None

    def apply(self) -> None:
        if self._zero_s is None:
            if not self._emulator.streaming:
                return
            self._zero_s = self._clock.now_s()
        time_s, standing = self._clock.now_s() - self._zero_s, None
        for fault in [fault for fault in self._faults if fault.start_s <= time_s]:
            if fault.incident in _ONCE:
                _ONCE[fault.incident](self._emulator)
                self._faults.remove(fault)
            elif time_s < fault.start_s + fault.length_s:
                standing = fault.incident
        self._emulator.fault = standing
