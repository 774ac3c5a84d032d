"""The one formula between converter counts and microvolts, so that a log replays bit for bit."""

import numpy as np

from myomap_edge.arrays import Floats, Ints


def counts_to_uv(counts: Ints | Floats, uv_per_count: float) -> Floats:
    """Samples in float32: the count times the float32 step, rounded once."""
    uv: Floats = np.multiply(counts, np.float32(uv_per_count), dtype=np.float32, order="C")
    return uv


def uv_to_counts(uv: Floats, uv_per_count: float) -> Floats:
    """The exact inverse, for counts of up to 24 bits, as whole float64 numbers."""
    counts: Floats = np.divide(uv, float(np.float32(uv_per_count)), dtype=np.float64)
    return np.rint(counts, out=counts)
