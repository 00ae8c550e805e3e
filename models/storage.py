"""Files written whole or not at all, readable by their owner alone, and without pickle."""

import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.errors import InputError

Arrays = dict[str, NDArray[Any]]


@contextmanager
def private_file(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only once the block has ended well."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(prefix=".", suffix=".partial", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def save_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Store named arrays as an .npz file."""
    with private_file(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def load_arrays(path: Path) -> Arrays:
    """Read what `save_arrays` stored."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is missing or damaged. Run the command that wrote it again."
        ) from error


def cached_arrays(path: Path) -> Arrays | None:
    """The same for a file that can be made anew: None if it is missing or damaged."""
    try:
        return load_arrays(path)
    except InputError:
        return None
