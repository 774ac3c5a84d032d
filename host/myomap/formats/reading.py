"""Finding the recordings in files and folders, and giving each to its reader."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import scipy.io

from myomap.formats.flexemg import read_flexemg
from myomap_edge.decoding.montage import Montage
from myomap_edge.decoding.montage_file import load_montage
from myomap_edge.errors import MyomapError
from myomap_edge.files import PathLike
from myomap_edge.recording.hints import Hints
from myomap_edge.recording.recording import Recording


def read_recording(path: PathLike, **stated: Any) -> Recording:
    """Open one recording. The keywords are the fields of `Hints`."""
    hints = Hints(**stated)
    if Path(path).suffix in (".edf", ".bdf"):
        from myomap_edge.recording.edf_reader import read_edf

        recording = read_edf(path)
    else:
        content = scipy.io.loadmat(path, simplify_cells=True)
        variables = {"raw": content["raw"]} | {f"p.{k}": v for k, v in content["p"].items()}
        recording = read_flexemg(Path(path), variables)
    if hints.montage is None:
        return recording
    montage = hints.montage if isinstance(hints.montage, Montage) else load_montage(hints.montage)
    return replace(recording, montage=montage)


def read_recordings(paths: Iterable[PathLike], **stated: Any) -> list[Recording]:
    """Open files, and the recordings within folders."""
    files = []
    for path in map(Path, paths):
        found = [path]
        if path.is_dir():
            found = sorted(p for p in path.rglob("*") if p.suffix in (".mat", ".edf", ".bdf"))
        if not found or not path.exists():
            raise MyomapError(f"There is no recording at {path}.")
        files += [file for file in found if file.name != "arraymap.mat"]
    return [read_recording(file, **stated) for file in files]
