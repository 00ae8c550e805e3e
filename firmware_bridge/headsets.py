"""The headsets known by name."""

from collections.abc import Iterable
from dataclasses import dataclass

from firmware_bridge.errors import InputError


@dataclass(frozen=True)
class Headset:
    """A headset's sites in the order it streams them, and its usual rate."""

    name: str
    title: str
    sites: tuple[str, ...]
    rate: float


def _headset(name: str, title: str, sites: str, rate: float) -> tuple[str, Headset]:
    return name, Headset(name, title, tuple(sites.split()), rate)


# The converters' lowest and highest values, in microvolts.
CYTON_RAILS = (-187_500.0, 187_500.0)
MUSE_RAILS = (-1000.0, 1000.0)
UNICORN_RAILS = (-750_000.0, 750_000.0)

_CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_CYTON = "Fp1 Fp2 C3 C4 P7 P8 O1 O2"

HEADSETS = dict(
    [
        _headset("cap", "19-site cap", _CAP, 256),
        _headset("muse", "Muse", "TP9 AF7 AF8 TP10", 256),
        _headset("cyton", "OpenBCI Cyton", _CYTON, 250),
        _headset("daisy", "OpenBCI Cyton with Daisy", f"{_CYTON} F7 F8 F3 F4 T7 T8 P3 P4", 125),
        _headset("epoc", "Emotiv EPOC", "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4", 128),
        _headset("insight", "Emotiv Insight", "AF3 T7 Pz T8 AF4", 128),
        _headset("crown", "Neurosity Crown", "CP3 C3 F5 PO3 PO4 F6 C4 CP4", 256),
        _headset("unicorn", "Unicorn Hybrid Black", "Fz C3 Cz C4 Pz PO7 Oz PO8", 250),
        _headset("brainbit", "BrainBit", "T7 T8 O1 O2", 250),
    ]
)


def headset_named(name: str) -> Headset:
    """Look a headset up by its name, in any case."""
    try:
        return HEADSETS[name.strip().lower()]
    except KeyError:
        raise InputError(
            f"There is no headset called {name!r}. Choose one of {', '.join(HEADSETS)}, "
            "or name the sites with --channels."
        ) from None


def headset_with(sites: Iterable[str]) -> str | None:
    """The name of the headset that has exactly these sites, in any order."""
    present = set(sites)
    return next((name for name, known in HEADSETS.items() if set(known.sites) == present), None)
