"""What the supervisor needs of anything that it moves."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from types import MappingProxyType
from typing import NamedTuple, Protocol

from myomap_edge.decoding.decision import Decision

COMMAND_S = 0.080
"""A command that is not renewed within this time counts as a command to brake."""


class Mode(StrEnum):
    HOLD = "hold"
    """Brake, hold still and disarm."""
    CUT = "cut"
    """Cut motor power and disarm."""
    READY = "ready"
    """Hold still; the arm button may arm."""
    MOVE = "move"


class Command(NamedTuple):
    mode: Mode
    speeds_deg_s: Mapping[str, float]
    """By joint. A joint that is not named stops."""
    decisions: Sequence[Decision] = ()
    """Those made since the last command."""


class JointReport(NamedTuple):
    """None is "not known"."""

    angle_deg: float | None = None
    current_a: float | None = None
    temperature_c: float | None = None


class Report(NamedTuple):
    joints: Mapping[str, JointReport] = MappingProxyType({})
    connected: bool = True
    obstacle: str | None = None
    """Why it cannot be armed now, as a sentence."""
    fault: str | None = None
    """The fault that the device has latched: a key of `FAULTS`."""
    armed: bool = False
    """By its own button."""
    powered: bool = False
    battery_v: float | None = None
    temperature_c: float | None = None
    """Of its microcontroller."""
    wearer: str | None = None
    side: str | None = None
    bench: bool = False
    """Its servos have no sensors, and so no stall guard."""


class Orthosis(Protocol):
    """No method waits, and none raises because a device has gone."""

    @property
    def has_motors(self) -> bool: ...

    def report(self) -> Report: ...

    def send(self, command: Command) -> None: ...

    def close(self) -> None: ...
