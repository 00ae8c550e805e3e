"""`eegscreen export`: compile a trained run into a bundle."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from firmware_bridge.text import printable
from streamer.cli.options import JsonOption


def command(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of `train`.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The bundle to write: NAME.eegmodel.")],
    json: JsonOption = False,
) -> None:
    """Compile a trained model to a bundle, once PennyLane, torch and onnxruntime agree on it."""
    from export.compile import export_run
    from export.parity import TOLERANCE
    from streamer.outputs import jsonlines

    done = export_run(run, out)
    if jsonlines.wanted(json):
        jsonlines.write(done.record())
        return
    manifest = done.manifest
    routes = "PennyLane, torch" if "PennyLane" in done.gaps else "torch"
    lines = [
        f"Wrote {out}: {manifest.architecture}, {len(manifest.sites)} sites, "
        f"{out.stat().st_size / 1000:,.0f} kB.",
        f"On real windows, {routes} and onnxruntime agree to {max(done.gaps.values()):.1e} "
        f"(the limit is {TOLERANCE:.0e}).",
    ]
    lines += [f"Limit: {limit}" for limit in manifest.card.limits]
    if len(manifest.classes) == 2:
        lines.append(f"Run it with: eegscreen monitor --model {shlex.quote(str(out))}")
    for line in lines:
        print(printable(line))
