"""Summing up calibration windows, for training and recalibration alike."""

import numpy as np

from myomap_edge.arrays import Floats
from myomap_edge.decoding.chain import Chain
from myomap_edge.decoding.model import Pattern

_FLOOR_UV = 1e-3


def measure_pattern(
    chain: Chain, task: str, effort: float | None, rms_uv: Floats, features: Floats
) -> Pattern:
    """The pattern of one task at one effort, from the channel RMS and features of its windows."""
    log_maps = np.log10(np.maximum(chain.repair.apply(rms_uv), _FLOOR_UV))
    intensity = features[:, chain.intensity].astype(float)
    peak = np.quantile(intensity, 0.99, axis=0)
    return Pattern(task, effort, log_maps.mean(axis=0, dtype=float), intensity.mean(axis=0), peak)
