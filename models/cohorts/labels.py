"""From the words and scores in a cohort's table to classes in a meaningful order."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection

from firmware_bridge.errors import InputError
from firmware_bridge.text import listed
from models.cohorts.cohort import DEPRESSED, HEALTHY

MAX_CLASSES = 16
_MISSING = frozenset({"", "n/a", "na", "nan", "null", "?", "-"})
_WORDS = {
    HEALTHY: r"h|hc|nc|ctl|ctrl|normal|healthy|(healthy )?controls?",
    DEPRESSED: r"mdd|dep|depressed|(major )?depression|major depressive disorder",
}
_NEGATIVE = rf"{HEALTHY}|0|false|no|n|neg|negative|low|(non|not|no|un)[ _-]?\w.*"
_SCALES = {"bdi": 13.0, "hamd": 6.0, "hamilton_scale": 6.0}
"""Depression questionnaires, each with the highest score that counts as healthy."""


def class_of(word: str) -> str | None:
    """The class that a table's cell names: `MDD` gives `depressed`. None if the cell is blank."""
    text = " ".join(unicodedata.normalize("NFKC", word).lower().split()).rstrip(".")
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
    if text in _MISSING:
        return None
    return next((name for name, words in _WORDS.items() if re.fullmatch(words, text)), text)


def labeller(spec: str) -> tuple[str, Callable[[str], str | None], tuple[str, ...]]:
    """Read `COLUMN` or `COLUMN:CUTOFF` as the column, a cell's class, and a note on the rule."""
    name, _, limit = (part.strip() for part in spec.partition(":"))
    column = name.lower()
    if not limit and column not in _SCALES:
        return column, class_of, ()
    if (cutoff := _number(limit) if limit else _SCALES[column]) is None:
        raise InputError(f"--label takes COLUMN or COLUMN:CUTOFF, such as BDI:13, not {spec!r}.")
    below, above = (HEALTHY, DEPRESSED) if column in _SCALES else ("low", "high")

    def by_score(cell: str) -> str | None:
        score = _number(cell)
        return None if score is None else above if score > cutoff else below

    return (
        column,
        by_score,
        (f"{name} over {cutoff:g} counts as {above}; a score is no diagnosis.",),
    )


def _number(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def ordered(labels: Collection[str], positive: str | None) -> tuple[tuple[str, ...], list[str]]:
    """The classes with the positive one last, and a note if that had to be guessed."""
    if set(labels) <= {HEALTHY, DEPRESSED}:
        labels = (HEALTHY, DEPRESSED)
    if len(labels) > MAX_CLASSES:
        raise InputError(
            f"The labels have {len(labels)} different values ({listed(sorted(labels))}), over the "
            f"limit of {MAX_CLASSES} classes. For a score, give --label COLUMN:CUTOFF."
        )
    last = None if positive is None else class_of(positive)
    if positive is not None and last not in labels:
        raise InputError(
            f"--positive names {positive!r}, but the classes are {', '.join(sorted(labels))}."
        )
    rank = {name: (name == last, not re.fullmatch(_NEGATIVE, name)) for name in labels}
    classes = tuple(sorted(labels, key=lambda name: (rank[name], name)))
    if len(classes) == 2 and rank[classes[0]] == rank[classes[1]]:
        return classes, [f"The risk is that of {classes[1]!r}; --positive chooses the other class."]
    return classes, []
