"""The options that every command reading a source shares."""

import math
import sys
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firmware_bridge.errors import InputError
from firmware_bridge.headsets import HEADSETS, headset_named
from firmware_bridge.text import printable

if TYPE_CHECKING:
    from firmware_bridge.source import SourceOptions, Unit

_LONGEST_PROFILE = 64


def _about_source(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=text)


HeadsetOption = Annotated[
    str | None, _about_source("--headset", "NAME", f"One of {', '.join(HEADSETS)}.")
]
ChannelsOption = Annotated[
    str | None, _about_source("--channels", "A,B,...", "The site of each channel; - skips one.")
]
RateOption = Annotated[
    float | None, _about_source("--rate", "HZ", "Samples a second, if the source is wrong.")
]
UnitOption = Annotated[str | None, _about_source("--unit", "uV|mV|V", "The unit of the samples.")]
MainsOption = Annotated[
    int | None, _about_source("--mains", "50|60", "The mains frequency, if not detected.")
]
ConnectionOption = Annotated[
    list[str] | None,
    _about_source("--option", "KEY=VALUE", "A connection setting, such as serial_port=COM3."),
]
ModelOption = Annotated[
    Path | None,
    typer.Option("--model", metavar="BUNDLE", help="A model file, in place of the shipped one."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Write JSON Lines, even to a terminal.")]
DurationOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop after this much signal.")
]
SpeedOption = Annotated[
    str | None,
    typer.Option(metavar="FACTOR|max", help="How fast to play a recording or the simulator."),
]


def source_options(
    headset: str | None = None,
    channels: str | None = None,
    rate: float | None = None,
    unit: str | None = None,
    mains: int | None = None,
    connection: list[str] | None = None,
) -> "SourceOptions":
    """Check the shared flags and gather them."""
    from firmware_bridge.source import SourceOptions  # brings numpy, which --help can do without

    check_positive(rate, "--rate", "samples a second")
    if mains not in (None, 50, 60):
        raise InputError(f"--mains must be 50 or 60, not {mains}. Leave it out to detect it.")
    return SourceOptions(
        headset=None if headset is None else headset_named(headset).name,
        channels=None if channels is None else tuple(name.strip() for name in channels.split(",")),
        rate=rate,
        unit=None if unit is None else _unit(unit),
        mains=mains,
        connection=key_values(connection, "--option"),
    )


def profile_name(text: str | None) -> str | None:
    """A profile's name in the one form in which it is stored, however it was typed."""
    if text is None:
        return None
    name = unicodedata.normalize("NFC", printable(text).strip())
    if not 0 < len(name) <= _LONGEST_PROFILE:
        raise InputError(f"--profile needs a name of 1 to {_LONGEST_PROFILE} characters.")
    return name


ProfileOption = Annotated[
    str | None, typer.Option(metavar="NAME", callback=profile_name, help="Only this profile's.")
]


def check_positive(value: float | None, flag: str, what: str) -> None:
    """Refuse a flag's value unless it is absent, or finite and over zero."""
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{flag} must be a positive number of {what}, not {value:g}.")


def warn_of_suffix(record: str | Path | None) -> None:
    """Other programs go by a file's suffix, and would read BDF's 24 bits as EDF's 16."""
    if record is not None and Path(record).suffix.lower() == ".edf":
        print("eegscreen: --record writes BDF+; name it .bdf for other programs.", file=sys.stderr)


def speed_factor(text: str | None) -> float:
    """The value of --speed: 1 when it is absent, infinite for `max`."""
    if text is None:
        return 1.0
    try:
        factor = math.inf if text.strip().lower() == "max" else float(text)
    except ValueError:
        factor = math.nan
    if not factor > 0:
        raise InputError(f"--speed must be a positive number or max, not {text!r}.")
    return factor


def key_values(pairs: list[str] | None, flag: str) -> dict[str, str]:
    """Split the values of a repeated KEY=VALUE flag."""
    found = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, but got {pair!r}.")
        found[key.strip()] = value
    return found


def _unit(text: str) -> "Unit":
    units: dict[str, Unit] = {"uv": "uV", "\N{MICRO SIGN}v": "uV", "mv": "mV", "v": "V"}
    if text.lower() not in units:
        raise InputError(f"--unit must be uV, mV or V, not {text!r}.")
    return units[text.lower()]
