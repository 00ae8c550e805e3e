"""From what the user types to an open source, and what there is to type."""

import contextlib
import difflib
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from firmware_bridge.describe import describe
from firmware_bridge.errors import EegscreenError, InputError
from firmware_bridge.source import Chunk, Source, SourceOptions

_SETTINGS = (
    *("seed", "wait", "markers", "backlog", "gain", "stream"),
    # BrainFlow's:
    *("serial_port", "mac_address", "serial_number", "other_info", "timeout", "master_board"),
    *("ip_address", "ip_address_aux", "ip_address_anc", "ip_protocol"),
    *("ip_port", "ip_port_aux", "ip_port_anc", "file", "file_aux", "file_anc"),
)


class Found(NamedTuple):
    """A source that is there now."""

    spec: str
    kind: Literal["lsl", "serial"]
    title: str
    detail: str


def open_source(spec: str, options: SourceOptions | None = None) -> Source:
    """Open `lsl`, `lsl:NAME`, `brainflow:BOARD`, `serial:PORT`, `sim`, `sim:HEADSET` or a path.

    Each kind imports its own library, so one that does not load takes no other kind with it.
    """
    options = options or SourceOptions()
    kind, _, rest = spec.partition(":")
    kind = kind.lower()
    if kind not in ("lsl", "brainflow", "serial", "sim"):
        from streamer.recordings import open_recording

        return open_recording(Path(spec), options)
    _refuse_unknown_settings(options)
    if kind == "lsl":
        from firmware_bridge.lsl.inlet import open_lsl

        return open_lsl(rest, options)
    if kind == "brainflow":
        from firmware_bridge.boards import BoardSource

        return BoardSource(rest, options).start()
    if kind == "serial":
        from firmware_bridge.cyton.reader import CytonSource

        return CytonSource(rest, options).start()
    return _simulator(spec, rest, options)


def _refuse_unknown_settings(options: SourceOptions) -> None:
    """The settings serve all of a command's sources, so each takes only those that it knows."""
    for key in options.connection:
        if key not in _SETTINGS:
            known = difflib.get_close_matches(key, _SETTINGS, 1) or _SETTINGS
            raise InputError(f"--option has no setting {key!r}. Try {', '.join(known)}.")


def _simulator(spec: str, headset: str, options: SourceOptions) -> Source:
    from firmware_bridge.simulator import SimulatedSource

    seed = options.connection.get("seed", "0")
    if not seed.isdecimal() or len(seed) > 18:
        raise InputError(f"--option seed takes a whole number of up to 18 digits, not {seed!r}.")
    source = SimulatedSource(headset or options.headset or "cap", int(seed))
    return _Overridden(source, spec, options)


class _Overridden(Source):
    """The simulator, with the user's word on its sites, rate and unit, as for any other source."""

    def __init__(self, source: Source, name: str, options: SourceOptions) -> None:
        self._source, own = source, source.info
        self.info, self._columns = describe(
            name,
            own.channels,
            own.rate,
            own.unit,
            options,
            format=own.format,
            headset=own.headset,
            simulated=True,
            rails=own.rails,
            notes=own.notes,
        )

    def read(self, timeout: float) -> Chunk | None:
        chunk = self._source.read(timeout)
        return chunk and replace(chunk, data=chunk.data[:, self._columns])


def discover() -> list[Found]:
    """The EEG streams on LSL and the OpenBCI dongles. Takes a second or so."""
    from firmware_bridge.cyton.reader import ports
    from firmware_bridge.lsl.streams import search, spec_of

    found = []
    with contextlib.suppress(EegscreenError):  # `eegscreen doctor` says what is wrong with LSL
        streams = search()
        found += [
            Found(spec_of(each, streams), "lsl", each.name, each.detail)
            for each in streams
            if each.is_eeg
        ]
    return found + [
        Found(f"serial:{port.device}", "serial", "OpenBCI Cyton", port.device)
        for port in ports()
        if port.dongle
    ]
