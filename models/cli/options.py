"""The arguments and options that the commands on a cohort share."""

from pathlib import Path
from typing import Annotated

import typer

from models.architectures import names

ARCHITECTURES = ", ".join(names())

Cohorts = Annotated[
    list[Path],
    typer.Argument(
        metavar="COHORT",
        help="A folder (BIDS, HUSM-style or another known layout), or a CSV of path, person and "
        "label. Several are pooled.",
    ),
]
Label = Annotated[
    str | None,
    typer.Option(metavar="COLUMN[:CUTOFF]", help="The table's column that holds the label."),
]
Positive = Annotated[
    str | None, typer.Option(metavar="CLASS", help="Of two classes, the one whose risk is wanted.")
]
Headset = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Read this headset's sites; absent ones are interpolated."),
]
Channels = Annotated[
    str | None,
    typer.Option(metavar="A,B,...", help="Read these sites. Also names an unlabelled file's."),
]
ProtocolName = Annotated[
    str,
    typer.Option(
        "--protocol",
        metavar="safe|paper",
        help="A band that hides the amplifier, or the paper's own band, window and reference.",
    ),
]
Clean = Annotated[
    str | None, typer.Option(metavar="asr,ica", help="With --protocol paper, clean offline first.")
]
NoGate = Annotated[bool, typer.Option("--no-gate", help="Keep the windows with artefacts.")]
Switches = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="An architecture's switch.")
]
Quick = Annotated[bool, typer.Option("--quick", help="A real but short run, on a few people.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, max=2**21, help="Sets splits and weights.")]
Steps = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Optimiser steps a fit, for a network.")
]
Device = Annotated[
    str, typer.Option(metavar="NAME", help="cpu, cuda, cuda:1, mps, or auto for a GPU if any.")
]
Jobs = Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Processes to work in.")]
