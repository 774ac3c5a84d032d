"""The forearm gestures of Moin et al. 2018 (github.com/a-moin/flexemg)."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myomap_edge.decoding.montage_file import load_montage
from myomap_edge.errors import MyomapError
from myomap_edge.recording.counts import counts_to_uv
from myomap_edge.recording.labels import REST, Event
from myomap_edge.recording.recording import BLOCK_SAMPLES, Block, Recording
from myomap_edge.text import plain_name

RATE_HZ = 1000.0
N_CHANNELS = 64
MAX_COUNT = 2**15 - 1


def is_flexemg(variables: Mapping[str, Any]) -> bool:
    return "raw" in variables and "p.lsbmV" in variables


def read_flexemg(path: Path, variables: Mapping[str, Any]) -> Recording:
    try:
        counts = np.ascontiguousarray(variables["raw"][:, :N_CHANNELS])
        step_uv = 1000 * float(variables["p.lsbmV"])
        events = _cues(variables)
        if counts.shape[1] != N_CHANNELS or not 0 < step_uv < np.inf:
            raise ValueError(f"raw has {counts.shape[1]} columns of {step_uv:g} uV a count")
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise MyomapError(
            f"{path} looks like a flexemg trial, but is not laid out as one ({error}). "
            "Fetch it again."
        ) from error

    def blocks() -> Iterator[Block]:
        for start in range(0, len(counts), BLOCK_SAMPLES):
            emg_uv = counts_to_uv(counts[start : start + BLOCK_SAMPLES], step_uv)
            yield Block(start / RATE_HZ, emg_uv, np.empty((len(emg_uv), 0)))

    folder = re.fullmatch(r"(\d+)-Session(\w+)", path.absolute().parent.name)
    file = re.fullmatch(r"(\d{3})-\d{3}", path.stem)
    return Recording(
        str(path),
        RATE_HZ,
        N_CHANNELS,
        len(counts),
        blocks,
        montage=load_montage("flexemg"),
        events=events,
        uv_per_count=step_uv,
        range_uv=(0.0, MAX_COUNT * step_uv),
        subject=folder[1] if folder else file and file[1],
        session=folder and folder[2],
        origins={
            "format": "flexemg MATLAB file",
            "rate": "the data set's description",
            "unit": "p.lsbmV",
            "montage": "built in",
            "labels": "the cues in p.sequence",
        },
    )


def _cues(variables: Mapping[str, Any]) -> tuple[Event, ...]:
    """A rest, then the gestures."""
    names = dict(enumerate(np.ravel(variables["p.labelnames"]), 1))
    rest_s, gesture_s = (float(variables[f"p.time{part}"]) / 1000 for part in ("rest", "gest"))
    events = [Event(0.0, rest_s, REST)]
    for index, number in enumerate(np.ravel(variables["p.sequence"])):
        events.append(Event(rest_s + index * gesture_s, gesture_s, plain_name(names[number])))
    return tuple(events)
