"""Cutting a stream of raw signal into epochs, and splitting an epoch's power by its source."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from myomap_edge.arrays import Bools, Floats

_LOW_HZ = 12.0
_N_MAINS_LINES = 5
_CLIPPED_SHARE = 0.05
# A quiet channel spans so few converter steps that its extremes repeat by chance.
_SMALLEST_CLIPPED_SPAN_UV = 20.0


class Epochs:
    """Turns blocks of any size into epochs of one size."""

    def __init__(self, n_samples: int, n_channels: int) -> None:
        self._buffer = np.empty((n_samples, n_channels), np.float32)
        self._n_held = 0

    def push(self, samples_uv: Floats) -> Iterator[Floats]:
        """Yield each epoch that these samples complete. The next one overwrites it."""
        while len(samples_uv):
            part = samples_uv[: len(self._buffer) - self._n_held]
            self._buffer[self._n_held : self._n_held + len(part)] = part
            self._n_held = (self._n_held + len(part)) % len(self._buffer)
            samples_uv = samples_uv[len(part) :]
            if not self._n_held:
                yield self._buffer

    def restart(self) -> None:
        self._n_held = 0


class Powers(NamedTuple):
    """Per channel, in µV². The three add up to the epoch's variance. NaN if a sample is missing."""

    low: Floats
    """From 0 to 12 Hz."""
    mains: Floats
    """At the mains frequency and its first four harmonics."""
    emg: Floats
    """All the rest."""


class PowerMeter:
    """Projects epochs on slow cosines and on the mains lines.

    That takes a fraction of the time of a Fourier transform, and a drifting baseline does not leak.
    """

    def __init__(self, n_samples: int, rate_hz: float, mains_hz: float | None) -> None:
        position = (np.arange(n_samples) + 0.5) / n_samples
        duration_s = n_samples / rate_hz
        orders = range(int(2 * _LOW_HZ * duration_s) + 1)
        slow = [*(np.cos(np.pi * order * position) for order in orders), position, position**2]
        lines = [
            wave(2 * np.pi * line_hz * duration_s * position)
            for line_hz in mains_lines(mains_hz, _N_MAINS_LINES)
            if line_hz < 0.49 * rate_hz
            for wave in (np.sin, np.cos)
        ]
        self._n_slow = len(slow)
        self._basis = np.linalg.qr(np.column_stack(slow + lines))[0].T.astype(np.float32)

    def measure(self, epoch_uv: Floats) -> Powers:
        with np.errstate(all="ignore"):
            signal = epoch_uv - epoch_uv[0]
            parts = self._basis @ signal
            signal -= self._basis.T @ parts
            emg = np.einsum("ij,ij->j", signal, signal) / len(signal)
            parts = parts**2 / len(signal)
            powers = np.array([parts[1 : self._n_slow].sum(0), parts[self._n_slow :].sum(0), emg])
        powers[:, ~np.isfinite(powers).all(axis=0)] = np.nan
        return Powers(*powers.astype(np.float64))


def mains_lines(mains_hz: float | None, n_lines: int) -> list[float]:
    """The first multiples of the mains frequency, or of both if it is not known."""
    families = (50.0, 60.0) if mains_hz is None else (mains_hz,)
    return sorted({order * family for family in families for order in range(1, n_lines + 1)})


def find_clipped(epoch_uv: Floats) -> Bools:
    """The channels whose samples pile up on their highest or lowest value.

    This needs no converter range, and so also finds a stage that saturates before the converter.
    """
    highest, lowest = epoch_uv.max(axis=0), epoch_uv.min(axis=0)
    wide = highest > lowest + _SMALLEST_CLIPPED_SPAN_UV
    enough = max(4, _CLIPPED_SHARE * len(epoch_uv))
    clipped = np.zeros(len(wide), bool)
    for extreme, sign in ((highest, 1), (lowest, -1)):
        n_piled = (epoch_uv == extreme).sum(axis=0, dtype=np.uint16)
        if len(suspects := np.flatnonzero(wide & (n_piled >= enough))):
            values = sign * epoch_uv[:, suspects]
            next_level = np.where(values < sign * extreme[suspects], values, -np.inf).max(axis=0)
            clipped[suspects] |= n_piled[suspects] / 4 > (values == next_level).sum(axis=0)
    return clipped
