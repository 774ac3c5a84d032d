"""Runs LibEMG in an environment of its own: it needs an older NumPy than myomap does."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np

from tests.benchmarks.rivals.stopwatch import labelled_windows
from tests.programs import ROOT

ENVIRONMENT = ROOT / ".tools" / "libemg"
REQUIREMENT = "libemg==2.0.3"


def time_libemg(chain, recording):
    windows, tasks = labelled_windows(chain, recording)
    return run_in_libemg("libemg_pipeline", windows=windows, tasks=tasks, rate_hz=chain.rate_hz)


def run_in_libemg(module, **arrays):
    """Run a module of this folder there, from one .npz file of arrays to another."""
    python = ENVIRONMENT / "bin" / "python"
    if not python.exists():
        print(f"Installing {REQUIREMENT} in {ENVIRONMENT}", file=sys.stderr)
        venv.create(ENVIRONMENT, symlinks=True, with_pip=True)
    pip = [python, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", REQUIREMENT], check=True)

    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(given, **arrays)
        command = [python, "-m", f"tests.benchmarks.rivals.{module}", given, found]
        subprocess.run(command, cwd=ROOT, env=one_thread, stdout=subprocess.DEVNULL, check=True)
        with np.load(found) as results:
            return dict(results)
