"""The filter's design, and the core's arithmetic, against SciPy."""

import numpy as np
import pytest
from scipy import signal

from myomap_edge.decoding.chain import design_chain
from myomap_edge.decoding.decoder import Decoder
from myomap_edge.decoding.filters import design_filter
from myomap_edge.errors import MyomapError
from tests.decoding import oracle
from tests.decoding.core_cases import montage_of, noise


def scipy_filter(rate_hz, high_hz, lines_hz):
    notches = [np.concatenate(signal.iirnotch(f, f / 3, rate_hz)) for f in lines_hz]
    return np.vstack([signal.butter(4, (15, high_hz), "band", fs=rate_hz, output="sos"), *notches])


@pytest.mark.parametrize(
    ("rate_hz", "mains_hz", "high_hz", "lines_hz"),
    [
        (2048, 50, 350, range(50, 301, 50)),
        (16384, 60, 350, range(60, 361, 60)),
        (1000, None, 350, {*range(50, 301, 50), *range(60, 361, 60)}),
        (500, 50, 225, range(50, 201, 50)),
    ],
)
def test_the_response_is_that_of_scipys_design(rate_hz, mains_hz, high_hz, lines_hz):
    sos, _ = design_filter(rate_hz, (15, 350), mains_hz)
    expected = signal.sosfreqz(scipy_filter(rate_hz, high_hz, lines_hz), 4096)[1]
    np.testing.assert_allclose(signal.sosfreqz(sos, 4096)[1], expected, atol=1e-9)


def test_mains_is_down_to_a_hundredth_once_settled():
    sos, settle_s = design_filter(2048, (15, 350), 50)
    hum = signal.sosfilt(sos, np.sin(2 * np.pi * 50 * np.arange(2048) / 2048))
    assert 0.008 < np.abs(hum[round(settle_s * 2048) :]).max() < 0.011


@pytest.mark.parametrize(
    ("rate_hz", "tolerance"), [(200, 1e-4), (2048, 1e-4), (10240, 1e-3), (16384, 1e-3)]
)
def test_the_cores_rms_is_scipys(rate_hz, tolerance):
    chain = design_chain(montage_of((2, 4)), rate_hz)
    emg_uv = noise(2 * rate_hz, 8) + np.float32(250_000)
    state = signal.sosfilt_zi(chain.sos)[:, :, None] * emg_uv[0]
    filtered, _ = signal.sosfilt(chain.sos, emg_uv.astype(float), axis=0, zi=state)
    found = [decision.rms_uv for decision in Decoder(chain).push(emg_uv)]
    np.testing.assert_allclose(found, oracle.window_rms(chain, filtered), rtol=tolerance)


@pytest.mark.parametrize(
    ("rate_hz", "band_hz", "message"),
    [
        (2.048, (15, 350), "rate must be"),
        (np.nan, (15, 350), "rate must be"),
        (1e9, (15, 350), "rate must be"),
        (2048, (350, 15), "band must rise"),
        (2048, (0, 350), "band must rise"),
        (2048, (15, np.nan), "band must rise"),
        (200, (95, 350), "below 90 Hz"),
    ],
)
def test_an_impossible_filter_is_refused(rate_hz, band_hz, message):
    with pytest.raises(MyomapError, match=message):
        design_filter(rate_hz, band_hz, 50)
