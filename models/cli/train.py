"""`eegscreen train`: from a cohort to a run folder that `export` turns into a bundle."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.cli import options as flags
from streamer.cli import options as shared

if TYPE_CHECKING:
    from models.training.runs import TrainedRun


def command(
    cohorts: flags.Cohorts,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")],
    arch: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {flags.ARCHITECTURES}.")
    ] = "quanvnext",
    switches: flags.Switches = None,
    protocol: flags.ProtocolName = "safe",
    clean: flags.Clean = None,
    no_gate: flags.NoGate = False,
    headset: flags.Headset = None,
    channels: flags.Channels = None,
    label: flags.Label = None,
    positive: flags.Positive = None,
    folds: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help="Also cross-validate, for the model's card."),
    ] = None,
    quick: flags.Quick = False,
    seed: flags.Seed = 0,
    steps: flags.Steps = None,
    device: flags.Device = "cpu",
    jobs: flags.Jobs = 1,
    rate: shared.RateOption = None,
    unit: shared.UnitOption = None,
    mains: shared.MainsOption = None,
    json: shared.JsonOption = False,
) -> None:
    """Train a model on a cohort, split by person.

    After Ctrl-C, the same command resumes and ends at the same weights.
    """
    source = shared.source_options(headset, channels, rate, unit, mains)
    from models.architectures import architecture, settle_options

    chosen = architecture(arch)
    options = settle_options(chosen, shared.key_values(switches, "--set"))
    from models.cli.preparing import prepare, refuse_unwritable
    from models.cli.terminal import showing_progress
    from models.training.loop import device_named
    from models.training.train import refuse_finished, train
    from streamer import jsonlines

    device = str(device_named(device))
    refuse_unwritable(out)
    refuse_finished(out)
    cohort, settled = prepare(
        cohorts,
        source,
        label,
        positive,
        protocol=protocol,
        clean=clean,
        gate=not no_gate,
        quick=quick,
    )
    with showing_progress() as progress:
        run = train(
            cohort,
            chosen,
            settled,
            out,
            options=options,
            seed=seed,
            steps=steps,
            device=device,
            folds=folds,
            jobs=jobs,
            progress=progress,
        )
    if jsonlines.wanted(json):
        record = {"type": "trained", "run": out, "architecture": run.architecture}
        jsonlines.write(record | {"options": options, **vars(run.signal), "card": run.card})
    else:
        _show(run, out)


def _show(run: "TrainedRun", out: Path) -> None:
    from models.cli.figures import show_figures
    from models.cli.terminal import say

    signal, card = run.signal, run.card
    low, high = signal.chain.band
    reads = f"{len(signal.sites)} sites at {low:g}-{high:g} Hz"
    say(f"{run.architecture}: {' or '.join(signal.classes)}, from {reads}", "bold")
    show_figures({run.architecture: card.figures, "bandpower": card.baseline})
    say(card.method)
    for limit in card.limits:
        say(f"- {limit}")
    say()
    if run.model.network() is None:
        say(f"Saved in {out}. This architecture stays offline, and cannot be exported.")
    else:
        bundle = f"{out.resolve().name}.eegmodel"
        say(f"Next: {shlex.join(['eegscreen', 'export', str(out), '--out', bundle])}")
