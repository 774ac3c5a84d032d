"""The tar archives of OT Bioelettronica. Nothing is unpacked: members are read where they lie."""

import gzip
import io
import tarfile
import zlib
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree
from numpy.typing import NDArray

from myomap.formats.tracks import Rows, array_rows, check_size, file_rows
from myomap_edge.errors import MyomapError, warn

MAX_MEMBERS = 10_000
MAX_XML_BYTES = 32 << 20
MAX_INFLATED_BYTES = 1 << 30


class Archive:
    """Members are known by their lower-case names, without any folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._places: dict[str, tuple[int, int]] = {}
        with open(path, "rb") as file:
            start = file.read(4)
        if start.startswith(b"PK"):
            raise MyomapError(
                f"{path} is a zip of the old .otb kind, which does not describe its signal. "
                "Open it in OTBioLab+, and save it as .otb+ or export it to MATLAB."
            )
        self._inflated = _inflate(path) if start.startswith(b"\x1f\x8b") else None
        size = path.stat().st_size if self._inflated is None else len(self._inflated)
        with (
            open(path, "rb") if self._inflated is None else io.BytesIO(self._inflated) as stream,
            suppress(tarfile.TarError, ValueError, OverflowError),
            tarfile.open(fileobj=_Bounded(stream, size), mode="r:") as tar,  # type: ignore[call-overload]
        ):
            for count, member in enumerate(tar, 1):
                if count > MAX_MEMBERS:
                    raise MyomapError(f"{path} has more than the limit of {MAX_MEMBERS} members.")
                if member.isreg() and not member.issparse():
                    held = max(0, min(member.size, size - member.offset_data))
                    self._places[_key(member.name)] = member.offset_data, held
                    if held < member.size:
                        warn(f"{path} is cut short. Reading what it holds.")
        if not self._places:
            raise MyomapError(f"{path} is not an archive from OTBioLab, or is cut. Copy it again.")

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._places

    def names(self, start: str, end: str) -> list[str]:
        return sorted(n for n in self._places if n.startswith(start) and n.endswith(end))

    def size(self, name: str) -> int:
        return self._places[_key(name)][1]

    def xml(self, name: str) -> Element:
        size = self.size(name)
        check_size(f"An XML member of {self.path}", size, MAX_XML_BYTES)
        content = self.rows(name, "u1", 1)(0, size).tobytes()
        try:
            root: Element = ElementTree.fromstring(content, forbid_dtd=True)
        except DefusedXmlException as error:
            raise MyomapError(
                f"{self.path} declares XML entities, which OTBioLab never writes. It is not read."
            ) from error
        except (ParseError, ValueError, LookupError) as error:
            raise MyomapError(f"{self.path} has damaged XML ({error}). Copy it again.") from error
        return root

    def rows(self, name: str, dtype: str, n_columns: int) -> Rows:
        """Interleaved samples. The type "<i3" stands for packed 24-bit counts."""
        if dtype == "<i3":
            packed = self.rows(name, "u1", 3 * n_columns)
            return lambda first, end: _unpacked(packed(first, end))
        offset, size = self._places[_key(name)]
        if self._inflated is None:
            return file_rows(self.path, offset, dtype, n_columns)
        count = size // np.dtype(dtype).itemsize // n_columns * n_columns
        values = np.frombuffer(self._inflated, dtype, count, offset)
        return array_rows(values.reshape(-1, n_columns))


class _Bounded:
    """Keeps tarfile from setting memory aside for a long name that the file does not hold."""

    def __init__(self, stream: io.BufferedIOBase, size: int) -> None:
        self._stream, self._size = stream, size
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, n_bytes: int) -> bytes:
        return self._stream.read(min(n_bytes, self._size, MAX_XML_BYTES))


def _key(name: str) -> str:
    return PureWindowsPath(name).name.lower()


def _unpacked(packed: NDArray[Any]) -> NDArray[Any]:
    low, middle, high = (packed[:, i::3] for i in range(3))
    return np.asarray(
        high.astype(np.int8).astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low
    )


def _inflate(path: Path) -> bytes:
    content = io.BytesIO()
    try:
        with gzip.open(path) as file, suppress(EOFError):
            while part := file.read1(1 << 20):
                content.write(part)
                check_size(f"{path}, inflated,", content.tell(), MAX_INFLATED_BYTES)
    except (zlib.error, gzip.BadGzipFile) as error:
        raise MyomapError(f"{path} is damaged ({error}). Copy it again.") from error
    return content.getvalue()
