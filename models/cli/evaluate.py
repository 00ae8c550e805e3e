"""`eegscreen evaluate`: cross-validated performance of architectures, by person."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firmware_bridge.errors import InputError
from models.cli import options as flags
from streamer.cli import options as shared
from streamer.cli.groups import with_flags

if TYPE_CHECKING:
    from models.evaluation.evaluate import EvaluationRecord


@with_flags(selection=flags.cohort_flags, fit=flags.fit_flags)
def command(
    *,
    arch: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"Any of {flags.ARCHITECTURES}. Default: quanvnext."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for figures, predictions and plots.")
    ] = Path("eegscreen-evaluation"),
    fit: flags.FitFlags,
    folds: Annotated[
        int | None, typer.Option(metavar="N", min=2, max=1000, help="Default: 5; with --quick, 3.")
    ] = None,
    repeats: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=100, help="Default: 3; with --quick, 1.")
    ] = None,
    split: Annotated[
        str, typer.Option(metavar="person|window", help="window leaks, as some papers' splits do.")
    ] = "person",
    device: flags.Device = "cpu",
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    selection: flags.CohortFlags,
    json: shared.JsonOption = False,
) -> None:
    """Cross-validate by person, beside the band-power baseline.

    With several cohorts, each is also left out in turn. Finished folds are cached, so the same
    command resumes.
    """
    if split not in ("person", "window"):
        raise InputError(f"--split must be person or window, not {split!r}.")
    from models.architectures import architecture

    chosen = [architecture(name) for names in arch or ["quanvnext"] for name in names.split(",")]
    from models.cli.preparing import prepare, require_folder
    from models.cli.terminal import say, showing_progress, warn
    from models.evaluation.evaluate import evaluate, options_of_each, results, write_up
    from models.evaluation.validation import LEAK
    from models.training.loop import device_named
    from streamer.outputs import jsonlines

    options_of_each(chosen, fit.switches)
    if scheduler is None:
        device = str(device_named(device))
    require_folder(out)
    cohort, protocol = prepare(selection, fit)
    for limit in (*protocol.limits(cohort), *[LEAK] * (split == "window")):
        warn(limit)
    with showing_progress() as progress:
        evaluations = evaluate(
            cohort,
            chosen,
            protocol,
            options=fit.switches,
            folds=folds or (3 if fit.quick else 5),
            repeats=repeats or (1 if fit.quick else 3),
            split="window" if split == "window" else "person",
            seed=fit.seed,
            steps=fit.steps,
            device=device,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    found = [result for each in evaluations for result in results(each, cohort.simulated)]
    files = write_up(evaluations, found, out)
    if jsonlines.wanted(json):
        for result in found:
            jsonlines.write(result)
    else:
        _show(found)
        say(f"In {out}: {', '.join(file.name for file in files)}")
    for name in evaluations[-1].untested:
        warn(f"{name} was not left out: without it, some class has too few people to train on.")


def _show(found: "list[EvaluationRecord]") -> None:
    from models.cli.figures import show_figures
    from models.cli.terminal import say
    from streamer.common.wording import figure_text

    sections: dict[tuple[str, str | None], list[EvaluationRecord]] = {}
    for result in found:
        sections.setdefault((result.split, result.cohort), []).append(result)
    for (split, cohort), models in sections.items():
        title = f"{cohort}, left out of training" if split == "cohort" else f"Of those, {cohort}"
        say(models[0].method if cohort is None else f"{title}: {models[0].people} people", "bold")
        show_figures({result.model: result.figures for result in models})
        for result in models:
            if len(result.classes) == 2:
                counts = ", ".join(f"{n:g} {verdict}" for verdict, n in result.verdicts.items())
                say(f"{result.model}, people per run: {counts}; {len(result.declined)} declined")
            if len(result.members) > 1:
                for member, auc in result.members.items():
                    say(f"  {member} alone: AUC {figure_text(auc)}")
        say()
