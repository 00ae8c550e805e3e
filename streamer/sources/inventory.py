"""What there is to connect to, each with the command that would use it."""

import shlex
from collections.abc import Iterator
from typing import Literal

import msgspec

from firmware_bridge.errors import EegscreenError

Kind = Literal["lsl", "serial", "brainflow"]
_PLACEHOLDERS = {"serial_port": "PORT", "file": "FILE", "master_board": "BOARD"}


class Device(msgspec.Struct, frozen=True, tag_field="type", tag="device"):
    """A stream, a port or a board. One that gives no EEG has no `source` and no `command`."""

    kind: Kind
    name: str
    detail: str
    source: str | None = None
    command: str | None = None


class Unavailable(msgspec.Struct, frozen=True, tag_field="type", tag="unavailable"):
    """A kind of source whose library does not work here."""

    kind: Kind
    reason: str


def inventory(kind: Kind) -> list[Device] | Unavailable:
    """Everything of one kind."""
    try:
        return list({"lsl": _streams, "serial": _ports, "brainflow": _boards}[kind]())
    except EegscreenError as error:
        return Unavailable(kind, str(error))


def _usable(kind: Kind, name: str, detail: str, source: str, *flags: str) -> Device:
    return Device(kind, name, detail, source, shlex.join(["eegscreen", "monitor", source, *flags]))


def _streams() -> Iterator[Device]:
    from firmware_bridge.lsl.streams import search, spec_of

    streams = search()
    for stream in sorted(streams, key=lambda each: not each.is_eeg):
        if stream.is_eeg:
            yield _usable("lsl", stream.name, stream.detail, spec_of(stream, streams))
        else:
            role = "markers, taken in with any LSL source" if stream.is_markers else "not EEG"
            yield Device("lsl", stream.name, f"{stream.detail}; {role}")


def _ports() -> Iterator[Device]:
    from firmware_bridge.cyton.reader import ports

    for port in ports():
        guess = "likely an OpenBCI dongle" if port.dongle else "of use only if it is a Cyton"
        detail = f"{port.description}; {guess}"
        yield _usable("serial", port.device, detail, f"serial:{port.device}")


def _boards() -> Iterator[Device]:
    from firmware_bridge import boards

    for name, number in sorted(boards.board_ids().items()):
        layout = boards.load().BoardShim.get_board_descr(number)
        detail = "plays a BrainFlow recording"
        if "eeg_channels" in layout:
            detail = f"{len(layout['eeg_channels'])} EEG, {layout['sampling_rate']} Hz"
        settings = [("--option", f"{key}={_PLACEHOLDERS[key]}") for key in boards.needs(name)]
        yield _usable("brainflow", name, detail, f"brainflow:{name}", *sum(settings, ()))
