"""`eegscreen bridge`: publish any source on LSL."""

import shlex
import threading
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from firmware_bridge.errors import InputError
from firmware_bridge.text import printable
from streamer.cli import options as shared

if TYPE_CHECKING:
    from streamer.bridging import Bridged
    from streamer.events import Status


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="serial:PORT, brainflow:BOARD, lsl:NAME, sim, sim:HEADSET or a recording.",
        ),
    ],
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="Of the stream.")
    ] = "eegscreen",
    wait: Annotated[bool, typer.Option("--wait", help="Begin when a client connects.")] = False,
    json: shared.JsonOption = False,
    duration: shared.DurationOption = None,
    speed: shared.SpeedOption = None,
    headset: shared.HeadsetOption = None,
    channels: shared.ChannelsOption = None,
    rate: shared.RateOption = None,
    unit: shared.UnitOption = None,
    mains: shared.MainsOption = None,
    connection: shared.ConnectionOption = None,
) -> None:
    """Publish a source on LSL, where anyone on the network can read it."""
    from firmware_bridge.lsl.library import load
    from streamer import jsonlines
    from streamer.bridging import bridge
    from streamer.feed import unless_stopped
    from streamer.monitoring.headless import on_stop_signals
    from streamer.sources import open_source

    shared.check_positive(duration, "--duration", "seconds")
    if not name.strip() or printable(name) != name:
        raise InputError(f"--name needs some visible text, not {name!r}.")
    factor, stop = shared.speed_factor(speed), threading.Event()
    options = shared.source_options(headset, channels, rate, unit, mains, connection)
    # Markers that are on LSL already would come back from our own stream, without end.
    options = replace(options, connection={**options.connection, "markers": "none"})
    load()
    with on_stop_signals(stop.set):
        if (opened := unless_stopped(lambda: open_source(source, options), stop)) is None:
            return
        with opened:
            for record in bridge(opened, name, stop, speed=factor, duration=duration, wait=wait):
                if jsonlines.wanted(json):
                    jsonlines.write(record)
                else:
                    print(*map(printable, _lines(record)), sep="\n", flush=True)


def _lines(record: "Bridged | Status") -> list[str]:
    from streamer import wording
    from streamer.events import Status

    if isinstance(record, Status):
        return [f"{wording.clock(record.t)}  {record.state}: {record.reason}"]
    simulated = f" ({wording.SIMULATED})" * record.simulated
    return [
        f"{record.source}{simulated} is on LSL as {record.name}, source id {record.source_id}.",
        f"{record.rate:g} Hz, in microvolts: {' '.join(record.channels)}",
        f"Read it with: eegscreen monitor {shlex.quote(f'lsl:{record.name}')}",
        "Ctrl-C stops it.",
    ]
