"""From what a source announces, and what the user says about it, to a `StreamInfo`."""

import re
from collections.abc import Sequence

from firmware_bridge.errors import InputError
from firmware_bridge.headsets import Headset, headset_named, headset_with
from firmware_bridge.options import SourceOptions, Unit
from firmware_bridge.sites import is_auxiliary, site_of, sites_of
from firmware_bridge.source import StreamInfo
from firmware_bridge.text import listed, printable

MAX_CHANNELS = 2048
MAX_RATE = 100_000.0

_UNITS: tuple[tuple[str, Unit], ...] = (
    # Whatever an encoding made of the micro sign still stands before the V.
    (r"(u|mc|micro|\?+|[^\x00-\x7f]+|\x83\xca)[ _-]?v(olts?)?|-6", "uV"),
    (r"(m|milli)[ _-]?v(olts?)?|-3", "mV"),
    (r"v(olts?)?|0", "V"),
)

Choice = dict[int, str | None]
"""The EEG columns, each with its site where that is known."""


def parse_unit(text: str | None) -> Unit | None:
    """Read `microvolts`, `µV`, `?V`, `mV` or a power of ten such as `-6`; None if unknown."""
    word = (text or "").strip(" \0[]()").lower()
    return next((unit for pattern, unit in _UNITS if re.fullmatch(pattern, word)), None)


def describe(
    name: str,
    labels: Sequence[str | None],
    rate: float | None,
    unit: Unit | None,
    options: SourceOptions,
    *,
    format: str,
    eeg: Sequence[int] | None = None,
    headset: str | None = None,
    live: bool = False,
    simulated: bool = False,
    rails: tuple[float, float] | None = None,
    notes: Sequence[str] = (),
) -> tuple[StreamInfo, list[int]]:
    """Decide which columns are EEG, at which sites, rate and unit. The user's word comes first.

    `labels` has one entry for every column, empty or None where the source gives none. `eeg`
    narrows the columns that can be EEG, and `headset` names the device, where the source knows.
    Returns the description and the columns that make up its channels.
    """
    check_channel_count(name, len(labels))
    texts = [(label or "").strip() for label in labels]
    why = list(notes)
    chosen = _announced(texts, range(len(texts)) if eeg is None else eeg, why)
    if options.channels is not None:
        chosen = _by_channels(name, options.channels, chosen, len(texts), why)
    elif options.headset is not None:
        chosen = _by_headset(name, headset_named(options.headset), chosen, why)
    elif headset is not None and not any(chosen.values()):
        chosen = _by_convention(headset_named(headset), chosen, why)
    if not chosen:
        raise InputError(
            f"{name} holds no EEG channel; it has {_listed(texts) or 'none at all'}. "
            "If some of these are EEG, name their sites with --channels."
        )
    if not any(chosen.values()):
        why.append("The electrode sites are not stated; name them with --channels or --headset.")
    if left := [text for column, text in enumerate(texts) if text and column not in chosen]:
        why.append(f"Left out: {_listed(left)}.")

    channels = tuple(site or f"ch{n}" for n, site in enumerate(chosen.values(), 1))
    if options.unit is not None and unit not in (None, options.unit):
        why.append(f"The unit is {options.unit} by --unit; the source says {unit}.")
    info = StreamInfo(
        name=name,
        rate=_rate(name, rate, options, options.headset or headset, why),
        channels=channels,
        unit=options.unit or unit,
        unit_given=options.unit is not None,
        format=format,
        headset=options.headset or headset_with(channels) or headset,
        live=live,
        simulated=simulated,
        rails=rails,
        notes=tuple(why),
    )
    return info, list(chosen)


def check_channel_count(name: str, count: int) -> None:
    """Refuse a source wider than any real one, before anything is allocated for it."""
    if count > MAX_CHANNELS:
        raise InputError(
            f"{name} has {count} channels or columns, over the limit of {MAX_CHANNELS}. "
            "Export the EEG channels alone, one to a column."
        )


def _listed(labels: Sequence[str], most: int = 8) -> str:
    return listed([printable(label[:24]) for label in labels if label], most)


def _announced(labels: list[str], columns: Sequence[int], why: list[str]) -> Choice:
    """The columns whose labels name sites, or failing that, those that may be EEG."""
    chosen: Choice = {}
    for column, site in zip(columns, sites_of([labels[c] for c in columns]), strict=True):
        if site is not None and site in chosen.values():
            why.append(f"More than one channel is labelled {site}; the first is used.")
        elif site is not None:
            chosen[column] = site
    if chosen:
        return chosen
    possible = [column for column in columns if not is_auxiliary(labels[column])]
    marked = [column for column in possible if re.match(r"(?i)e[ex]g", labels[column])]
    pairs = [labels[c] for c in marked if all(map(site_of, labels[c].partition("-")[::2]))]
    if pairs:
        why.append(f"Bipolar pairs ({_listed(pairs, 3)}) cannot be turned back into sites.")
    return dict.fromkeys(marked or possible)


def _by_channels(
    name: str, given: tuple[str, ...], found: Choice, width: int, why: list[str]
) -> Choice:
    sites = [site_of(word) for word in given]
    for word, site in zip(given, sites, strict=True):
        if site is None and word not in ("-", "") and not is_auxiliary(word):
            raise InputError(
                f"--channels names {word!r}, which is no electrode site of the 10-10 system. "
                "Use names such as Fp1, T7 or TP9, and - for a channel to skip."
            )
        if site is not None and sites.count(site) > 1:
            raise InputError(f"--channels names {site} twice. Give each site once.")
    if not any(sites):
        raise InputError("--channels skips every channel. Name at least one site.")
    if len(given) in (len(found), width):
        columns = found if len(given) == len(found) else range(width)
        why.append("The sites are those of --channels.")
        return {column: site for column, site in zip(columns, sites, strict=True) if site}
    if all(sites) and set(sites) <= set(found.values()):
        why.append("Only the sites in --channels are used.")
        return {column: site for column, site in found.items() if site in sites}
    every = f" among its {width} columns" if width != len(found) else ""
    raise InputError(
        f"--channels has {len(given)} names, but {name} has {len(found)} EEG channels{every}. "
        "Give a name for each, in order, with - for one to skip."
    )


def _by_headset(name: str, headset: Headset, found: Choice, why: list[str]) -> Choice:
    labelled, wanted = {site for site in found.values() if site}, set(headset.sites)
    if labelled and (labelled <= wanted or wanted <= labelled):
        return {column: site for column, site in found.items() if site in wanted}
    if len(found) == len(wanted) or (len(found) > len(wanted) and not labelled):
        first = f" for the first {len(wanted)} channels" if len(found) > len(wanted) else ""
        why.append(f"The sites{first} are those of --headset {headset.name}.")
        return dict(zip(found, headset.sites, strict=False))
    has = _listed([site for site in found.values() if site]) or f"{len(found)} EEG channels"
    raise InputError(
        f"--headset {headset.name} has {len(wanted)} sites ({_listed(headset.sites)}), but {name} "
        f"has {has}. Leave --headset out, or name the sites with --channels."
    )


def _by_convention(headset: Headset, found: Choice, why: list[str]) -> Choice:
    if len(found) != len(headset.sites):
        return found
    why.append(
        f"The sites are not stated, so those usual for the {headset.title} are assumed; "
        "if the electrodes sat elsewhere, name them with --channels."
    )
    return dict(zip(found, headset.sites, strict=True))


def _rate(
    name: str, stated: float | None, options: SourceOptions, headset: str | None, why: list[str]
) -> float:
    rate = options.rate or stated
    if options.rate and stated and options.rate != stated:
        why.append(f"The rate is {options.rate:g} Hz by --rate; the source says {stated:g} Hz.")
    if not rate and headset is not None and headset != "cap":  # caps run at any rate
        device = headset_named(headset)
        rate = device.rate
        why.append(f"The rate is not stated; {rate:g} Hz is usual for the {device.title}.")
    if not rate:
        raise InputError(f"{name} does not say how many samples a second it has. Give --rate HZ.")
    if not 0 < rate <= MAX_RATE:
        raise InputError(
            f"{name} has a rate of {rate:g} Hz, outside the limits of 0 to {MAX_RATE:g} Hz. "
            "Give the true one with --rate."
        )
    return float(rate)
