"""The features that only a study uses. Each works along the last axis, a window of samples."""

import numpy as np
from scipy import fft, signal

from myomap_edge.arrays import Floats


def rms(windows_uv: Floats) -> Floats:
    power = np.einsum("...n,...n->...", windows_uv, windows_uv) / windows_uv.shape[-1]
    return np.asarray(np.sqrt(power))


def time_domain(windows_uv: Floats) -> Floats:
    """5 x ...: RMS, mean absolute value, zero crossings, waveform length, slope sign changes.

    The counts have no dead band, as Jordanić et al. 2017 state none.
    """
    slopes = np.diff(windows_uv)
    return np.stack(
        [
            rms(windows_uv),
            np.abs(windows_uv).mean(axis=-1),
            np.count_nonzero(windows_uv[..., 1:] * windows_uv[..., :-1] < 0, axis=-1),
            np.abs(slopes).sum(axis=-1),
            np.count_nonzero(slopes[..., 1:] * slopes[..., :-1] < 0, axis=-1),
        ]
    )


def median_frequency(windows_uv: Floats, rate_hz: float) -> Floats:
    """The frequency in Hz that halves the power of the Hann-windowed periodogram."""
    n_samples = windows_uv.shape[-1]
    n_points = fft.next_fast_len(n_samples, real=True)
    taper = signal.get_window("hann", n_samples).astype(windows_uv.dtype)
    power = np.abs(fft.rfft(windows_uv * taper, n_points)) ** 2
    return np.asarray(median_position(power) * (rate_hz / n_points))


def median_position(heights: Floats) -> Floats:
    """The fractional index that splits a row of unit-wide bars into equal areas."""
    below = heights.cumsum(axis=-1)
    half = below[..., -1:] / 2
    index = (below >= half).argmax(axis=-1, keepdims=True)
    bar = np.maximum(np.take_along_axis(heights, index, -1), 1e-30)
    beyond = (np.take_along_axis(below, index, -1) - half) / bar
    return np.asarray((index + 0.5 - beyond)[..., 0])
