"""CSV in which text stays text when a spreadsheet opens it."""

import csv
from collections.abc import Iterable
from typing import TextIO

from firmware_bridge.text import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def cell(value: object) -> object:
    """A value for one cell. Text that would be run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def write_csv(file: TextIO, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table; None becomes an empty cell. Open `file` with `newline=""`."""
    # All text is quoted, or a spreadsheet that splits at semicolons would find new cells in it.
    csv.writer(file, lineterminator="\n").writerow(header)
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([cell(value) for value in row] for row in rows)
