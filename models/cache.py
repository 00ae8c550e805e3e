"""Where results are kept between runs, and the keys that say when they still hold.

Everything here can be made again, and the folder may be deleted while no command is running.
"""

import ast
import hashlib
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

_ROOT = Path(__file__).parents[1]
_OURS = ("firmware_bridge", "streamer", "models", "export")
"""Once installed, these share `_ROOT` with every other library."""
_KEPT_DAYS = 30


def cache_path(kind: str, name: str) -> Path:
    """The place of one cached file or folder. Asking for it counts as using it."""
    path = _folder(user_cache_path("eegscreen", appauthor=False), kind) / name
    with suppress(FileNotFoundError):
        os.utime(path)
    return path


@cache
def _folder(root: Path, kind: str) -> Path:
    """Make a folder of the cache, and clear it of files that have long gone unused."""
    for folder in (root, root / kind):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    oldest = time.time() - _KEPT_DAYS * 86400
    for path in folder.rglob("*"):
        with suppress(OSError):
            if path.stat().st_mtime < oldest:
                path.unlink()
    return folder


def key(*parts: object) -> str:
    """A file name that stands for the `repr` of these parts."""
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:32]


def file_state(path: Path) -> list[tuple[str, int, int]]:
    """What changes when a recording does, its sidecar files (`.eeg`, `.fdt`) included."""
    files = [path, *(path.with_suffix(suffix) for suffix in (".eeg", ".dat", ".fdt"))]
    states = [(str(file.resolve()), file.stat()) for file in files if file.exists()]
    return [(name, state.st_size, state.st_mtime_ns) for name, state in states]


@cache
def code_key(*modules: str) -> str:
    """Stands for the source of these modules and packages, and of all of ours that they import."""
    waiting = []
    for module in modules:
        place = _ROOT.joinpath(*module.split("."))
        waiting += [*place.rglob("*.py"), place.with_suffix(".py")]
    digests: dict[Path, str] = {}
    while waiting:
        if (path := waiting.pop()) not in digests and path.is_file():
            digests[path], imported = _read(path)
            for place in (_ROOT.joinpath(*name.split(".")) for name in imported):
                waiting += [place.with_suffix(".py"), place / "__init__.py"]
    return key(sorted(digests.values()))


@cache
def _read(path: Path) -> tuple[str, list[str]]:
    """A digest of a source file without its comments and layout, and what it imports of ours."""
    tree, names = ast.parse(path.read_bytes()), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return key(ast.unparse(tree)), [name for name in names if name.partition(".")[0] in _OURS]
