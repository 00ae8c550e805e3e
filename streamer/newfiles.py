"""New files that hold health data: never over another, and for their owner alone."""

import os
from pathlib import Path
from typing import TextIO

from firmware_bridge.errors import InputError


def refuse_unwritable(path: Path) -> None:
    """Raise unless a new file can be made at `path`."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is never overwritten. Choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it, or choose another place.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"You may not write in {path.parent}. Choose another folder.")


def private(path: str, flags: int) -> int:
    """An `opener` for `open`, whose new files only their owner can read."""
    return os.open(path, flags, 0o600)


def create_text(path: Path) -> TextIO:
    """Open a new private file for UTF-8 text."""
    refuse_unwritable(path)
    return open(path, "x", encoding="utf-8", newline="", opener=private)
