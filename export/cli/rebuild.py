"""`eegscreen rebuild`: make the shipped bundles again."""

from pathlib import Path
from typing import Annotated

import typer

from firmware_bridge.headsets import HEADSETS, headset_named
from models.cli.options import Jobs
from streamer.cli.options import JsonOption


def command(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="Holds the folders husm, eegmat and bandpower.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the bundles go.")],
    headset: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one; may be repeated.")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, help="Of the cross-validation.")] = 2,
    quick: Annotated[bool, typer.Option("--quick", help="A short trial, not fit to ship.")] = False,
    jobs: Jobs = 1,
    json: JsonOption = False,
) -> None:
    """Cross-validate, train and export the bundle of every headset."""
    from export.shipped import rebuild
    from export.tables import tables
    from models.cli.terminal import showing_progress
    from streamer.outputs import jsonlines

    chosen = [headset_named(name) for name in headset or HEADSETS]
    with showing_progress() as progress:
        made = [rebuild(data, each, out, repeats, quick, jobs, progress) for each in chosen]
    if jsonlines.wanted(json):
        for exported in made:
            jsonlines.write(exported.record())
    else:
        print(tables([exported.manifest for exported in made]))
