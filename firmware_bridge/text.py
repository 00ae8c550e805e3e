"""Keep text from a user, a file or a stream from acting on the terminal."""

import unicodedata

_UNSAFE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(text: str, *, keep: str = "") -> str:
    """Spell out control and direction characters, except those in `keep`, as escapes."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE and char not in keep else char
        for char in text
    )
