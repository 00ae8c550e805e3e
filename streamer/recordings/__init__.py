"""Recordings on disk, recognised by their content and read in bounded memory."""

from pathlib import Path

from firmware_bridge.errors import InputError
from firmware_bridge.source import Source, SourceOptions
from streamer.recordings.base import unreadable
from streamer.recordings.edf import open_edf
from streamer.recordings.edf_header import is_edf

__all__ = ["open_recording"]


def open_recording(path: Path, options: SourceOptions) -> Source:
    """Open a recording of any supported format. Raises `InputError` if it cannot be used."""
    name = str(path)
    try:
        with path.open("rb") as file:
            start = file.read(4096)
        if is_edf(start):
            return open_edf(path, name, options)
    except OSError as error:
        raise unreadable(name, error) from error
    raise InputError(f"{name} is not EDF or BDF.")
