"""Mean shift in the core, against the double-precision oracle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from myomap_edge.decoding.decoder import mean_shift_modes
from myomap_edge.errors import MyomapError
from tests.decoding import oracle
from tests.decoding.core_cases import each_path, hard_maps  # noqa: F401

SHAPES = [(8, 15), (6, 19), (16, 4), (13, 5), (7, 7), (1, 16), (9, 1), (2, 2), (1, 3), (1, 1)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_modes_and_their_order_are_the_oracles_even_among_ties(shape):
    for name, rms_map in hard_maps(shape, np.random.default_rng(1)).items():
        expected = oracle.modes(rms_map)
        np.testing.assert_allclose(mean_shift_modes(rms_map), expected, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("factor", [0.05, 0.25, 1.0, 100.0])
def test_the_bandwidth_factor_is_honoured(factor):
    rms_map = np.random.default_rng(2).lognormal(size=(8, 8))
    expected = oracle.modes(rms_map, factor)
    np.testing.assert_allclose(mean_shift_modes(rms_map, factor), expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(32, 32), (1, 1024)], ids=str)
def test_the_largest_grids_do_not_overflow_the_sums(shape):
    """Two equal halves have the largest possible sums of z."""
    rms_map = np.indices(shape).sum(axis=0) % 2
    np.testing.assert_allclose(
        mean_shift_modes(rms_map, 0.8), oracle.modes(rms_map, 0.8), atol=1e-3
    )


@pytest.mark.parametrize(("scale", "offset"), [(1e-300, 0), (1e300, 0), (1, 1e9)])
def test_the_unit_and_offset_of_a_map_do_not_matter(scale, offset):
    rms_map = np.random.default_rng(3).uniform(1, 100, (8, 15))
    assert np.array_equal(mean_shift_modes(rms_map * scale + offset), mean_shift_modes(rms_map))


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=FINITE))
def test_any_finite_map_has_modes_on_its_grid(rms_map):
    modes = mean_shift_modes(rms_map)
    assert len(modes) >= 1
    assert ((modes >= 0) & (modes <= np.subtract(rms_map.shape, 1))).all()


@pytest.mark.parametrize(
    ("rms_map", "factor", "message"),
    [
        ([[1, np.nan]], 0.5, "NaN or infinite"),
        ([[1, np.inf]], 0.5, "NaN or infinite"),
        ([1, 2, 3], 0.5, "rows x columns"),
        (np.empty((0, 4)), 0.5, "rows x columns"),
        ([[1, 2], [3]], 0.5, "real numbers"),
        ([["a"]], 0.5, "real numbers"),
        (np.ones((33, 32)), 0.5, "1 to 1024 positions"),
        ([[1, 2]], 0, "bandwidth factor"),
        ([[1, 2]], np.nan, "bandwidth factor"),
        ([[1, 2]], 1e300, "bandwidth factor"),
    ],
)
def test_a_bad_map_or_factor_is_refused(rms_map, factor, message):
    with pytest.raises(MyomapError, match=message):
        mean_shift_modes(rms_map, factor)
