"""Accuracy on flexemg, with the default settings and a model trained on `1Train`."""

import os
from pathlib import Path

import numpy as np

from myomap.training.evaluate import evaluate
from tests.models import flexemg_model, flexemg_recordings

SESSIONS = {"1Test": "An hour later", "2Test": "The next day", "3Test": "Grid put back"}


def main():
    if "MYOMAP_DATA" not in os.environ:
        print("Skipped: set MYOMAP_DATA (docs/development.md says how).")
        return
    data = Path(os.environ["MYOMAP_DATA"])
    subjects = sorted(path.name[:3] for path in data.glob("flexemg/*-Session1Train"))
    print(f"Percent: mean ({' / '.join(subjects)})\n")
    print("| Session | Sensitivity | Precision | Accepted and right | Wrong movements |")
    print("|---|---|---|---|---|")
    for session, title in SESSIONS.items():
        results = [
            evaluate(flexemg_model(data, s), flexemg_recordings(data, s, session)) for s in subjects
        ]
        figures = [
            (
                r.task.mean_sensitivity,
                r.task.mean_precision,
                r.accepted_and_right,
                r.wrong_movements,
            )
            for r in results
        ]
        cells = [
            f"{column.mean():.2f} ({' / '.join(f'{value:.2f}' for value in column)})"
            for column in np.transpose(figures)
        ]
        print(f"| {title} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
