"""Text from a user, a file or a stream, made fit for a message."""

import unicodedata
from collections.abc import Sequence

_UNSAFE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(text: str, *, keep: str = "") -> str:
    """Spell out control and direction characters, except those in `keep`, as escapes."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE and char not in keep else char
        for char in text
    )


def listed(names: Sequence[str], most: int = 4) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
