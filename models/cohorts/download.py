"""Fetch a cohort's zip file, with retries, and unpack it without trusting its names or sizes."""

import http.client
import shutil
import ssl
import stat
import tempfile
import time
import urllib.error
import urllib.request
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath, PureWindowsPath

from firmware_bridge.errors import EegscreenError, InputError
from models.progress import Progress, silent

HUSM_URL = "https://ndownloader.figshare.com/articles/4244171/versions/2"
ATTEMPTS = 5
MAX_BYTES = 4 * 2**30
"""For the zip file, and for all that it unpacks to."""
MAX_FILES = 5000
_TIMEOUT_SECONDS = 60
_PIECE = 2**18
_WORTH_RETRYING = (202, 408, 416, 425, 429)


def fetch(
    url: str, out: Path, progress: Progress = silent, sleep: Callable[[float], None] = time.sleep
) -> int:
    """Download a zip file and unpack it as the new folder `out`; returns how many files it had.

    An interrupted download is kept beside `out`, and taken up where the server allows.
    """
    if not url.lower().startswith(("https://", "http://")):
        raise InputError(f"--url must begin with https:// or http://, but is {url!r}.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is already there, and is never overwritten. Choose another --out.")
    out = out.resolve()
    out.parent.mkdir(parents=True, exist_ok=True)
    partial = out.with_name(f"{out.name}.{zlib.crc32(ascii(url).encode()):08x}.zip.partial")
    download(url, partial, progress, sleep)
    try:
        count = unzip(partial, out, progress)
    except InputError:
        partial.unlink()
        raise
    partial.unlink()
    return count


def download(url: str, path: Path, progress: Progress, sleep: Callable[[float], None]) -> None:
    """Complete the file at `path`, waiting longer after each failure."""
    for attempt in range(ATTEMPTS):
        if attempt:
            sleep(2.0**attempt)
        try:
            return _attempt(url, path, progress)
        except urllib.error.HTTPError as error:
            failure = f"the server answered {error.code}"
            error.close()
            if error.code == 416:  # what we hold is not the start of what it has
                path.unlink(missing_ok=True)
            if error.code < 500 and error.code not in _WORTH_RETRYING:
                break
        except (ValueError, http.client.InvalidURL) as error:
            raise InputError(f"{url!r} is no valid address ({error}). Check --url.") from error
        except (
            urllib.error.URLError,
            http.client.HTTPException,
            ConnectionError,
            TimeoutError,
            ssl.SSLError,
        ) as error:
            failure = str(getattr(error, "reason", error))
    raise EegscreenError(
        f"Cannot download {url}: {failure}. Run the command again to resume, or fetch and unpack "
        "the zip file by other means."
    )


def _attempt(url: str, path: Path, progress: Progress) -> None:
    held = path.stat().st_size if path.exists() else 0
    headers = {"User-Agent": "eegscreen"} | ({"Range": f"bytes={held}-"} if held else {})
    request = urllib.request.Request(url, headers=headers)
    with urllib.request.build_opener().open(request, timeout=_TIMEOUT_SECONDS) as response:
        if response.status == 202:
            raise ConnectionError("the server is still preparing the file")
        held = held if response.status == 206 else 0
        total = held + response.length if response.length is not None else 0
        with path.open("ab" if held else "wb") as file:
            while max(held, total) <= MAX_BYTES and (piece := response.read1(_PIECE)):
                held += file.write(piece)
                progress("Downloading, MB", held >> 20, total >> 20)
    if max(held, total) > MAX_BYTES:
        path.unlink()
        raise InputError(f"{url} is over the limit of {MAX_BYTES >> 30} GB. Check --url.")
    if held < total:
        raise ConnectionError(f"the connection closed after {held} of {total} bytes")


def unzip(archive: Path, out: Path, progress: Progress = silent) -> int:
    """Unpack into `out` whole or not at all."""
    with tempfile.TemporaryDirectory(prefix=f".{out.name}.", dir=out.parent) as scratch:
        (unpacked := Path(scratch, "files")).mkdir(mode=0o700)
        try:
            with zipfile.ZipFile(archive) as source:
                members = _checked([m for m in source.infolist() if not m.is_dir()], unpacked)
                for done, member in enumerate(members, 1):
                    source.extract(member, unpacked)  # reads no more than the stated size
                    progress("Unpacking", done, len(members))
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            RuntimeError,
            FileExistsError,
            NotADirectoryError,
            IsADirectoryError,
        ) as error:
            raise InputError(
                f"The download is no whole zip file ({error}). Check the address, and try again."
            ) from error
        if out.is_dir():
            out.rmdir()
        unpacked.rename(out)
    return len(members)


def _checked(members: list[zipfile.ZipInfo], folder: Path) -> list[zipfile.ZipInfo]:
    size = sum(member.file_size for member in members)
    if len(members) > MAX_FILES or size > MAX_BYTES:
        raise InputError(
            f"The download unpacks to {len(members)} files and {size >> 20} MB, over the limits of "
            f"{MAX_FILES} files and {MAX_BYTES >> 20} MB. Check the address."
        )
    if size > shutil.disk_usage(folder).free:
        raise EegscreenError(f"Unpacking needs {size >> 20} MB. Make room, and run it again.")
    seen: set[str] = set()
    for member in members:
        name = PureWindowsPath(member.filename)  # takes either slash for a separator
        if name.anchor or ".." in name.parts or stat.S_ISLNK(member.external_attr >> 16):
            raise InputError(
                f"The download holds {member.filename!r}, which points outside its folder. "
                "Nothing was unpacked; check the address."
            )
        while member.filename.casefold() in seen:  # a namesake must not replace the first
            path = PurePosixPath(member.filename)
            member.filename = str(path.with_stem(f"{path.stem} again"))
        seen.add(member.filename.casefold())
    return members
