import numpy as np
import pytest

from myomap.formats import read_recordings
from myomap.training.train import train
from myomap_edge.service.client import Client
from myomap_edge.service.config import LogOptions
from tests.service.rig import Rig


def test_a_log_is_one_recording_with_its_cues_and_gaps_and_trains_a_model(tmp_path):
    with Rig(tmp_path, log=LogOptions(file_minutes=0.05)) as rig, Client(rig.socket) as console:
        for cued, done in [*2 * [("rest", "rest"), ("Flexion", "flexion")], ("fist", "extension")]:
            onset_s = rig.service.loop.time_s
            rig.run(3, done)
            rig.ask(console.log, "cue", onset_s=onset_s, duration_s=3, task=cued)
        rig.ask(console.log, "uncue", onset_s=onset_s)
        rig.emulator.lose(200)
        rig.run(1)

    (recording,) = read_recordings([tmp_path / "logs"])
    assert [event.task for event in recording.events] == 2 * ["rest", "flexion"]
    blocks = list(recording.blocks())
    assert sum(block.after_gap for block in blocks) == 1
    end_s = blocks[-1].start_s + len(blocks[-1].emg_uv) / 1000
    assert end_s == pytest.approx(rig.service.loop.time_s)
    assert np.std(recording.emg_uv[:3000]) == pytest.approx(5, rel=0.05)
    assert train([recording]).model.tasks == ("flexion", "rest")
