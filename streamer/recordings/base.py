"""What the readers of every format share."""

from collections.abc import Generator

from firmware_bridge.errors import InputError
from firmware_bridge.source import Chunk, Source, StreamInfo

CHUNK_VALUES = 2**17
"""About how many values a reader decodes at a time, which bounds its memory."""
MAX_MARKERS = 100_000
MAX_LABEL = 200

Chunks = Generator[Chunk, None, None]


class Recording(Source):
    """A file read from start to end. `chunks` opens the file when first asked, and closes it."""

    def __init__(self, info: StreamInfo, chunks: Chunks) -> None:
        self.info = info
        self._chunks = chunks

    def read(self, timeout: float) -> Chunk | None:
        try:
            return next(self._chunks, None)
        except OSError as error:
            raise unreadable(self.info.name, error) from error

    def close(self) -> None:
        self._chunks.close()


def unreadable(name: str, error: OSError) -> InputError:
    """The error for a file that the system will not hand over."""
    return InputError(
        f"Cannot read {name}: {error.strerror or error}. Check the path and its permissions."
    )


def decode(raw: bytes) -> str:
    """Text in UTF-8, or else in the Windows code page that older programs write."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
