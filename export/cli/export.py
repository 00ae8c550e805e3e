"""`eegscreen export`: compile a trained run into a bundle."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import JsonOption


def command(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of `train`.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The bundle to write: NAME.eegmodel.")],
    json: JsonOption = False,
) -> None:
    """Compile a trained model to a bundle, once PennyLane, torch and onnxruntime agree on it."""
    from export.compile import export_run
    from export.parity import TOLERANCE
    from models.cli.terminal import say, suggest
    from streamer.outputs import jsonlines

    done = export_run(run, out)
    if jsonlines.wanted(json):
        jsonlines.write(done.record())
        return
    manifest = done.manifest
    routes = "PennyLane, torch" if "PennyLane" in done.gaps else "torch"
    say(
        f"Wrote {out}: {manifest.architecture}, {len(manifest.sites)} sites, "
        f"{out.stat().st_size / 1000:,.0f} kB. On the run's own windows, {routes} and "
        f"onnxruntime agree to {max(done.gaps.values()):.1e} (the limit is {TOLERANCE:.0e})."
    )
    for limit in manifest.card.limits:
        say(f"- {limit}")
    if len(manifest.classes) == 2:
        suggest("monitor", "--model", str(out))
