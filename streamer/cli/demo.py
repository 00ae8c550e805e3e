"""`eegscreen demo`: the dashboard on a simulated headset."""

from typing import Annotated

import typer

from firmware_bridge.headsets import HEADSETS, headset_named
from streamer.cli import options as shared
from streamer.cli.monitor import run


def command(
    headset: Annotated[
        str, typer.Option(metavar="NAME", help=f"The one to simulate: {', '.join(HEADSETS)}.")
    ] = "cap",
    json: shared.JsonOption = False,
    duration: shared.DurationOption = None,
    speed: shared.SpeedOption = None,
    model: shared.ModelOption = None,
) -> None:
    """See the dashboard on a simulated headset."""
    from streamer.monitoring.monitor import Plan

    spec = f"sim:{headset_named(headset).name}"
    run(Plan((spec,), model=model, duration=duration, speed=shared.speed_factor(speed)), json)
