"""Readers for recordings as labs save them."""

from myomap.formats.reading import read_recording, read_recordings

__all__ = ["read_recording", "read_recordings"]
