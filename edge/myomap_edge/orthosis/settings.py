"""One wearer's settings: which task moves which joint, and within what limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from myomap_edge.decoding.model import SIDES
from myomap_edge.files import PathLike
from myomap_edge.recording.labels import REST
from myomap_edge.text import plain_name
from myomap_edge.toml_file import Table, read_toml

VERSION = 1


class Limits(NamedTuple):
    """The elbow counts from straight towards flexion, the forearm from thumb-up to supination."""

    min_deg: float
    max_deg: float
    speed_deg_s: float = 20.0
    acceleration_deg_s2: float = 120.0
    current_a: float = 0.8


# No file can ask for more than this.
WIDEST = {"elbow": Limits(-10, 150, 90, 600, 10), "forearm": Limits(-90, 90, 90, 600, 10)}
JOINTS = tuple(WIDEST)
_DEFAULT = {"elbow": Limits(0.0, 130.0), "forearm": Limits(-70.0, 70.0)}
_OPPOSITES = (
    ("elbow", "flexion", "extension"),
    ("forearm", "supination", "pronation"),
    ("elbow", "raise", "lower"),
    ("forearm", "open", "fist"),
)


@dataclass(frozen=True)
class Joint:
    name: str
    positive_task: str | None
    negative_task: str | None
    limits: Limits


@dataclass(frozen=True)
class Settings:
    joints: tuple[Joint, ...]
    wearer: str | None = None
    side: str | None = None
    path: str | None = None
    """None for the defaults, which cannot drive a motor."""
    ramp_ms: float = 200.0
    vote_ms: float = 0.0
    max_intensity: float = 3.0
    """Times the strongest that a region was in calibration."""
    max_co_contraction: float = 0.6
    """The weaker of a joint's two tasks, as a share of its strongest calibrated effort."""
    longest_movement_s: float = 10.0

    @property
    def moves(self) -> dict[str, tuple[Joint, int]]:
        """For each task that moves something: the joint, and +1 or -1."""
        return {
            task: (joint, sign)
            for joint in self.joints
            for task, sign in ((joint.positive_task, 1), (joint.negative_task, -1))
            if task is not None
        }

    def describe(self) -> str:
        """The mapping, in one line for a person."""
        moves = ", ".join(
            f"{task} = {joint.name} {sign * joint.limits.speed_deg_s:+g} deg/s"
            for task, (joint, sign) in self.moves.items()
        )
        return f"{self.path or 'Default settings'}: {moves or 'no task moves a joint'}."


def default_settings(tasks: Sequence[str] = ()) -> Settings:
    """For outputs without motors. Known tasks take their joint; others fill what is left."""
    places: dict[tuple[str, int], str] = {}
    for joint, *pair in _OPPOSITES:
        for direction, task in enumerate(pair):
            if task in tasks:
                places.setdefault((joint, direction), task)
    others = (task for task in tasks if task != REST and task not in places.values())
    joints = []
    for name in JOINTS:
        positive, negative = (places.get((name, d)) or next(others, None) for d in range(2))
        joints.append(Joint(name, positive, negative, _DEFAULT[name]))
    return Settings(tuple(joints))


def load_settings(path: PathLike) -> Settings:
    file = read_toml(path)
    file.version(VERSION)
    control, guards = file.table("control"), file.table("guards")
    tables = {name: file.table(name) for name in JOINTS}
    settings = Settings(
        joints=tuple(_read_joint(name, table) for name, table in tables.items() if name in file),
        wearer=file.text("wearer"),
        side=file.choice("side", SIDES),
        path=str(path),
        ramp_ms=control.number("ramp_ms", 25, 2000, Settings.ramp_ms),
        vote_ms=control.number("vote_ms", 0, 500, Settings.vote_ms),
        max_intensity=guards.number("max_intensity", 1.2, 6, Settings.max_intensity),
        max_co_contraction=guards.number(
            "max_co_contraction", 0.2, 1.5, Settings.max_co_contraction
        ),
        longest_movement_s=guards.number("longest_movement_s", 1, 60, Settings.longest_movement_s),
    )
    file.close()
    tasks = [t for j in settings.joints for t in (j.positive_task, j.negative_task) if t]
    if not tasks:
        raise file.error("no task moves a joint. Give [elbow] or [forearm] a positive_task")
    if REST in tasks:
        raise file.error("rest cannot move a joint. Name another task")
    if repeated := [task for task in tasks if tasks.count(task) > 1]:
        raise file.error(f"task {repeated[0]} is used twice. Give each task one movement")
    return settings


def read_limits(name: str, table: Table) -> Limits:
    """A joint's limits. The range has no default: it belongs to one arm, or to one rig."""
    widest, slow = WIDEST[name], _DEFAULT[name]
    limits = Limits(
        table.number("min_deg", widest.min_deg, widest.max_deg),
        table.number("max_deg", widest.min_deg, widest.max_deg),
        table.number("speed_deg_s", 1, widest.speed_deg_s, slow.speed_deg_s),
        table.number(
            "acceleration_deg_s2", 10, widest.acceleration_deg_s2, slow.acceleration_deg_s2
        ),
        table.number("current_a", 0.05, widest.current_a, slow.current_a),
    )
    if limits.min_deg >= limits.max_deg:
        raise table.error("min_deg must be below max_deg")
    return limits


def _read_joint(name: str, table: Table) -> Joint:
    positive, negative = (table.text(key, None) for key in ("positive_task", "negative_task"))
    return Joint(
        name,
        positive and plain_name(positive),
        negative and plain_name(negative),
        read_limits(name, table),
    )
