"""Sorting a study's recordings into subjects, sessions and trials."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from myomap.study.observations import Place
from myomap.study.settings import Settings
from myomap.training.train import common_chain, labelled_only
from myomap_edge.decoding.chain import Chain
from myomap_edge.errors import MyomapError, warn
from myomap_edge.recording.recording import Recording

MAX_VALUES = 10**9
"""Samples x channels in one recording. Zero-phase filtering holds it all, in 4 GB."""
MAX_SUBJECT_S = 3 * 3600.0

_UNNAMED = "unnamed"


@dataclass(frozen=True, eq=False)
class Subject:
    index: int
    name: str
    chain: Chain
    recordings: tuple[tuple[Recording, Place], ...]
    session_names: dict[int, str]


def sort_into_subjects(recordings: Sequence[Recording], settings: Settings) -> list[Subject]:
    """Recordings that name no subject are taken for one person's, and their order for time's."""
    by_name: dict[str, list[Recording]] = {}
    for recording in labelled_only(recordings):
        if recording.n_samples * recording.n_channels > MAX_VALUES:
            minutes = MAX_VALUES / recording.n_channels / recording.rate_hz / 60
            raise MyomapError(
                f"{recording.name} is too long to filter forwards and backwards. "
                f"Split it into parts of at most {int(minutes)} minutes."
            )
        by_name.setdefault(recording.subject or _UNNAMED, []).append(recording)

    folders = {Path(r.name).parent for r in by_name.get(_UNNAMED, ()) if not r.session}
    if len(folders) > 1:
        warn(
            f"The recordings of {len(folders)} folders name no subject, and are taken for one "
            "person's single session. If they are not, use `myomap convert --subject --session`."
        )

    subjects, trials, n_events = list[Subject](), dict[object, int](), 0
    for name, own in by_name.items():
        if sum(recording.duration_s for recording in own) > MAX_SUBJECT_S:
            raise MyomapError(
                f"Subject {name} has more than {MAX_SUBJECT_S / 3600:g} hours of recordings. "
                "Study a part of them."
            )
        chain = common_chain(own, "icgms", settings.window_s)
        sessions = _in_order([recording.session or _UNNAMED for recording in own])
        placed = []
        for recording in own:
            session = sessions.index(recording.session or _UNNAMED)
            trial = trials.setdefault(
                (name, session, recording.trial or id(recording)), len(trials)
            )
            placed.append((recording, Place(len(subjects), session, trial, n_events)))
            n_events += len(recording.events)
        chain = replace(chain, bandwidth_factor=settings.bandwidth_factor)
        names = {n: f"session {session}" for n, session in enumerate(sessions)}
        subjects.append(Subject(len(subjects), name, chain, tuple(placed), names))
    return subjects


def _in_order(sessions: list[str]) -> list[str]:
    """As they were given, but that "1Train" comes before "1Test", against the alphabet."""
    stems = [re.sub("(?i)train(ing)?|test(ing)?", "", session) for session in sessions]
    order = {
        s: (stems.index(stem), "test" in s.lower()) for s, stem in zip(sessions, stems, strict=True)
    }
    return sorted(order, key=order.__getitem__)
