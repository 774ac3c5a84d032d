"""The oracle against SciPy and scikit-learn, and the core against all three on real signal."""

import numpy as np
import pytest
from scipy import signal
from sklearn.cluster import MeanShift, estimate_bandwidth

from myomap_edge.decoding import core
from myomap_edge.decoding.chain import design_chain
from myomap_edge.decoding.decoder import Decoder
from myomap_edge.decoding.windows import features_of, measure_windows
from tests.decoding import oracle
from tests.decoding.core_cases import PATHS
from tests.models import flexemg_model, flexemg_recordings


@pytest.fixture(scope="module")
def real(data):
    """A chain, a recording, and the RMS of windows spread over both people's training trials."""
    recordings = [r for s in ("001", "002") for r in flexemg_recordings(data, s, "1Train")]
    chain = design_chain(recordings[0].montage, recordings[0].rate_hz)
    rms_uv = np.vstack([measure_windows(chain, r).rms_uv[20::11] for r in recordings])
    return chain, recordings[0], rms_uv


def test_the_oracle_and_the_core_filter_real_signal_as_scipy_does(real):
    chain, recording, _ = real
    emg_uv = recording.emg_uv.astype(np.float64)
    state = signal.sosfilt_zi(chain.sos)[:, :, None] * emg_uv[0]
    filtered, _ = signal.sosfilt(chain.sos, emg_uv, axis=0, zi=state)
    np.testing.assert_allclose(
        oracle.causal_filter(chain.sos, emg_uv[:999]), filtered[:999], 0, 1e-6
    )
    expected = oracle.window_rms(chain, filtered)
    np.testing.assert_allclose(measure_windows(chain, recording).rms_uv, expected, rtol=1e-4)


def test_the_oracle_is_scikit_learns_mean_shift_but_for_ties(real):
    chain, _, rms_uv = real
    n_untied = 0
    for window in rms_uv[::100]:
        (rms_map,) = chain.montage.split(chain.repair.apply(window))
        points, mean, scale = oracle.standardised(rms_map)
        h = oracle.bandwidth(points)
        assert h == pytest.approx(0.5 * estimate_bandwidth(points, quantile=0.5), rel=1e-9)

        centres = MeanShift(bandwidth=h).fit(points).cluster_centers_
        ends, counts = oracle.end_points(points, h)
        assert oracle.cdist(centres, ends).min(axis=1).max() < 1e-9
        rivals = (counts[:, None] == counts) & (np.abs(ends[:, None, 0] - ends[:, 0]) < 1e-9)
        apart = oracle.cdist(ends, ends)
        if not (rivals & (apart > 1e-9) & (apart <= h)).any():  # Else rounding noise decides.
            n_untied += 1
            theirs = np.round(centres * scale + mean, 6)[:, :2].tolist()
            assert sorted(np.round(oracle.modes(rms_map), 6).tolist()) == sorted(theirs)
    assert n_untied >= 6


def test_mode_images_are_the_oracles_on_995_real_maps_in_1000(real, monkeypatch):
    chain, _, rms_uv = real
    expected = np.array([oracle.features(chain, window) for window in rms_uv])
    for path in PATHS:
        monkeypatch.setattr(core, "vector_path", path)
        same = np.abs(features_of(chain, rms_uv) - expected) < 1e-4
        assert len(same) > 1000
        assert same.all(axis=1).mean() >= 0.995


def test_the_paths_agree_on_999_real_decisions_in_1000(data, monkeypatch):
    model, answers = flexemg_model(data, "001"), []
    for path in PATHS:
        monkeypatch.setattr(core, "vector_path", path)
        recordings = flexemg_recordings(data, "001", "1Test")
        decisions = [d for recording in recordings for d in Decoder(model).decode(recording)]
        answers.append([(d.task, d.rejection) for d in decisions])
    assert np.mean([len(set(paths)) == 1 for paths in zip(*answers, strict=True)]) >= 0.999
