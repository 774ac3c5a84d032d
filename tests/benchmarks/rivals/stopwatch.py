"""What both rivals are timed with. LibEMG's environment imports it too, so it needs only NumPy."""

import time

import numpy as np

STRIDE = 5
"""Steps from one of the rivals' windows to the next."""


def labelled_windows(chain, recording):
    """Every `STRIDE`-th window of the decoder's (samples x channels), and the task at its start."""
    emg_uv, length = recording.emg_uv.astype(np.float64), chain.window_steps * chain.step_samples
    starts = np.arange(0, len(emg_uv) - length + 1, STRIDE * chain.step_samples)
    onsets_s = [event.onset_s for event in recording.events]
    cues = np.searchsorted(onsets_s, starts / chain.rate_hz, side="right") - 1
    tasks = np.unique([event.task for event in recording.events], return_inverse=True)[1]
    return np.array([emg_uv[start : start + length] for start in starts]), tasks[cues]


def time_stages(stages, windows):
    """Microseconds of processor time for each window, in all and by stage. Each feeds the next."""
    laps_ns = []
    for value in map(np.array, [windows[0], *windows]):
        laps_ns.append([time.thread_time_ns()])
        for stage in stages.values():
            value = stage(value)
            laps_ns[-1].append(time.thread_time_ns())
    elapsed_us = np.diff(laps_ns[1:]).T / 1000  # The first call only warms up.
    return {"whole decision": elapsed_us.sum(axis=0), **dict(zip(stages, elapsed_us, strict=True))}
