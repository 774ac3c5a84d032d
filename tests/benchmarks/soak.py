"""Hours of signal through the whole service, flat out, with faults: memory and descriptors.

Usage: python -m tests.benchmarks.soak [HOURS]. Linux only. Simulated signal, 32 channels, through
the pyusb driver. Log files are really written, and deleted as they roll over.
"""

import contextlib
import gc
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from myomap_edge.service.client import Client, TapReader
from myomap_edge.simulation.amplifier_emulator import FAULTS
from tests.service.rig import Rig, write_battery

N_ROWS = 8
MAX_GROWTH_MB = 5


def one_minute(rig, random):
    """Work, one trouble or another, and a client that comes, stalls and goes."""
    with Client(rig.socket) as client, TapReader(rig.socket):
        rig.ask(client.note, "still here")
        armed = rig.try_to_arm()
        for task in 3 * ["flexion", "rest", "extension", "rest"]:
            rig.run(3, task)
        match random.integers(5):
            case 0:
                rig.emulator.fault = FAULTS[random.integers(len(FAULTS))]
            case 1:
                rig.emulator.lose(int(random.choice([2, 50, 2000])))
            case 2:
                rig.emulator.garble(333)
                rig.emulator.stall()
            case 3:
                rig.wearer.flat = 1 + random.choice(32, random.integers(1, 12), replace=False)
            case 4:
                rig.ask(client.stop)
                rig.ask(client.use_model, rig.config.model)
        rig.run(2, "flexion")
        rig.emulator.fault, rig.wearer.flat = None, []
        rig.run(10)
        rig.run(10, "rest")
    rig.run(0.1)
    for pattern in ("events-*", "signal-*"):
        for finished in sorted(rig.log.glob(pattern))[:-1]:
            finished.unlink()
    return armed


def usage():
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    return megabytes, len(os.listdir("/proc/self/fd")), threading.active_count()


def main(hours=8.0):
    random, rows, armings = np.random.default_rng(0), [], []
    print("signal (h)  memory (MB)  descriptors  threads  decisions  faults")
    with tempfile.TemporaryDirectory() as name, open(os.devnull, "w") as nowhere:
        rig = Rig(Path(name), adaptation=True, power=write_battery(Path(name), 80))
        with rig, contextlib.redirect_stderr(nowhere):
            for row in range(1, N_ROWS + 1):
                while rig.clock.now_s() < 3600 * hours * row / N_ROWS:
                    armings.append(one_minute(rig, random))
                rows.append(usage())
                summary = rig.service.summary
                n_decisions = summary.tasks.total() + summary.rejections.total()
                line = "{:10.2f} {:12.1f} {:12} {:8} {:10} {:7}"
                done_h, n_faults = rig.clock.now_s() / 3600, summary.faults.total()
                print(line.format(done_h, *rows[-1], n_decisions, n_faults), flush=True)
    print(f"Armed in {sum(armings)} of {len(armings)} minutes. Faults: {dict(summary.faults)}")
    print(f"{3600 * hours / time.process_time():.0f} times faster than real time")
    megabytes, descriptors, _ = np.transpose(rows)
    if megabytes[-1] - megabytes[0] > MAX_GROWTH_MB or descriptors[-1] > descriptors[0]:
        sys.exit("The service leaks.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
