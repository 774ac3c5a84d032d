"""The decoder's filter: a Butterworth band-pass and mains notches, designed without SciPy."""

import numpy as np

from myomap_edge.arrays import Floats
from myomap_edge.errors import MyomapError

RATE_RANGE_HZ = (100.0, 32768.0)

_ORDER = 4
_HIGHEST_SHARE_OF_RATE = 0.45
_HARMONICS = 6  # As many as Jordanić et al. 2016 cancel.
_NOTCH_WIDTH_HZ = 3.0  # At -3 dB. A narrower notch rings for longer, and misses drifting mains.
_SETTLED = 0.01


def design_filter(
    rate_hz: float, band_hz: tuple[float, float], mains_hz: float | None
) -> tuple[Floats, float]:
    """Second-order sections (sections x 6, as in SciPy), and the seconds they ring for.

    The band ends at 45 % of the rate if it would reach higher. Unknown mains (None) is notched at
    both 50 and 60 Hz.
    """
    if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise MyomapError(
            f"EMG sampled at {rate_hz:g} Hz cannot be decoded: the rate must be from "
            f"{RATE_RANGE_HZ[0]:g} to {RATE_RANGE_HZ[1]:g} Hz. Check the recording's rate."
        )
    top_hz = _HIGHEST_SHARE_OF_RATE * rate_hz
    low_hz, high_hz = band_hz[0], min(band_hz[1], top_hz)
    if not 1 <= low_hz < high_hz:
        raise MyomapError(
            f"the band must rise from at least 1 Hz, and start below {top_hz:g} Hz at this rate; "
            f"{band_hz[0]:g} to {band_hz[1]:g} Hz does not."
        )
    families = (50.0, 60.0) if mains_hz is None else (mains_hz,)
    lines_hz = sorted({k * mains for mains in families for k in range(1, _HARMONICS + 1)})
    notches = [_notch(line_hz / rate_hz, rate_hz) for line_hz in lines_hz if line_hz <= top_hz]
    sos = np.array([*_band_pass(low_hz / rate_hz, high_hz / rate_hz), *notches])
    slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in sos)
    return sos, float(np.log(_SETTLED) / np.log(slowest_pole) / rate_hz)


def _band_pass(low: float, high: float) -> list[list[float]]:
    """Edges are in cycles a sample. High-pass sections come first, to remove offsets early."""
    low, high = np.tan(np.pi * low), np.tan(np.pi * high)
    width = high - low
    prototype = np.exp(1j * np.pi * (np.arange(1, _ORDER, 2) + _ORDER) / (2 * _ORDER))
    half = prototype * width / 2
    spread = np.sqrt(half**2 - low * high)
    analogue = np.array(sorted([*(half + spread), *(half - spread)], key=abs))
    poles = (1 + analogue) / (1 - analogue)
    gains = width / np.abs(1 - analogue) ** 2
    zeros = np.repeat([1, -1], _ORDER // 2)
    return [
        [gain, -2 * zero * gain, gain, 1, -2 * pole.real, abs(pole) ** 2]
        for gain, zero, pole in zip(gains, zeros, poles, strict=True)
    ]


def _notch(cycles_per_sample: float, rate_hz: float) -> list[float]:
    gain = 1 / (1 + np.tan(np.pi * _NOTCH_WIDTH_HZ / rate_hz))
    middle = -2 * gain * np.cos(2 * np.pi * cycles_per_sample)
    return [gain, middle, gain, 1, middle, 2 * gain - 1]
