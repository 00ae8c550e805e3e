"""Electrode sites of the 10-10 system: their names in any dress, and where they lie."""

import math
import re
from functools import cache

Position = tuple[float, float, float]

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_DRESSING = frozenset({"EEG", "RAW", "EXG", "CH", "CHAN", "CHANNEL", "UV", "MV", "V", "MICROVOLTS"})
_REFERENCES = frozenset(
    {"REF", "LE", "RE", "AR", "AV", "AVG", "CAR", "LM", "A1", "A2", "M1", "M2", "A1A2", "M1M2"}
)
# Front to back: the prefix of a row's inner sites, and of those at its ends.
_ROWS = (("AF", "AF"), ("F", "F"), ("FC", "FT"), ("C", "T"), ("CP", "TP"), ("P", "P"), ("PO", "PO"))
_STEP = 22.5  # degrees of arc in 10% of the head, with Fpz, T7 and Oz on the equator


def _point(from_vertex: float, from_nose: float) -> Position:
    polar, azimuth = math.radians(from_vertex), math.radians(from_nose)
    return math.sin(polar) * math.sin(azimuth), math.sin(polar) * math.cos(azimuth), math.cos(polar)


def _between(start: Position, end: Position, share: float) -> Position:
    angle = math.acos(sum(a * b for a, b in zip(start, end, strict=True)))
    near, far = (math.sin(part * angle) / math.sin(angle) for part in (1 - share, share))
    x, y, z = (near * a + far * b for a, b in zip(start, end, strict=True))
    return x, y, z


@cache
def positions() -> dict[str, Position]:
    """Every known site on the unit sphere: x to the right ear, y to the nose, z up."""
    low = 90 + _STEP
    found = {"Fpz": _point(90, 0), "Oz": _point(90, 180), "Iz": _point(low, 180)}
    found["Nz"] = _point(low, 0)

    def add_pair(prefix: str, even: int, right: Position) -> None:
        found[f"{prefix}{even}"] = right
        found[f"{prefix}{even - 1}"] = (-right[0], right[1], right[2])

    add_pair("Fp", 2, _point(90, 18))
    add_pair("O", 2, _point(90, 162))
    add_pair("O", 10, _point(low, 162))
    add_pair("I", 2, _point(low, 162))
    for row, (inner, outer) in enumerate(_ROWS):
        middle, azimuth = _point(_STEP * (3 - row), 0), 36 + 18 * row
        found[f"{inner}z"] = middle
        for quarter in (1, 2, 3):
            add_pair(inner, 2 * quarter, _between(middle, _point(90, azimuth), quarter / 4))
        add_pair(outer, 8, _point(90, azimuth))
        add_pair(outer, 10, _point(low, azimuth))
    return found


@cache
def _by_upper_case() -> dict[str, str]:
    return {name.upper(): name for name in positions()} | _OLD_NAMES


def site_of(label: str) -> str | None:
    """The modern name of the site that a label stands for: `EEG T3-LE` gives `T7`.

    None for anything else, such as a bipolar pair (`Fpz-Cz`) or a derived column (`Alpha_TP9`).
    """
    words = re.findall(r"[A-Z0-9]+", label.replace("\N{MICRO SIGN}", "u").upper())
    words = [word for word in words if word not in _DRESSING]
    if words and all(word in _REFERENCES for word in words[1:]):
        return _by_upper_case().get(words[0].removeprefix("EEG"))
    return None
