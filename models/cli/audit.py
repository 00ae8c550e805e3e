"""`eegscreen audit`: what, other than the brain, gives a cohort's labels away."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.cli.options import Cohorts, Label, Positive
from streamer.cli import options as shared

if TYPE_CHECKING:
    from models.audit import Audit


def command(
    cohorts: Cohorts,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for spectra.png.")] = Path(
        "eegscreen-audit"
    ),
    label: Label = None,
    positive: Positive = None,
    headset: shared.HeadsetOption = None,
    channels: shared.ChannelsOption = None,
    rate: shared.RateOption = None,
    unit: shared.UnitOption = None,
    mains: shared.MainsOption = None,
    json: shared.JsonOption = False,
) -> None:
    """Find copies in a cohort, and labels that the equipment gives away."""
    source = shared.source_options(headset, channels, rate, unit, mains)
    from models.audit import audit
    from models.audit.picture import draw_spectra
    from models.cli.preparing import read_cohort, refuse_unwritable
    from streamer import jsonlines

    refuse_unwritable(out)
    found, picture = audit(read_cohort(cohorts, source, label, positive)), out / "spectra.png"
    draw_spectra(found, picture)
    if not jsonlines.wanted(json):
        _show(found, picture)
        return
    jsonlines.write(
        {
            "type": "audit",
            "recordings": len(found.cohort.recordings),
            "people": found.people,
            "notes": found.cohort.notes,
            "copies": found.cohort.copies,
            "confounds": found.confounds,
            "warning": found.warning,
            "picture": picture,
        }
    )


def _show(found: "Audit", picture: Path) -> None:
    from models.cli.terminal import interval, say, table

    people = ", ".join(f"{count} {name}" for name, count in found.people.items())
    say(f"{len(found.cohort.recordings)} recordings; people: {people}.", "bold")
    for line in (*found.cohort.notes, *map(str, found.cohort.copies or ["No copies found."])):
        say(line)
    table(
        ["", *found.people, "balanced accuracy"],
        (
            [
                f"{'!' if confound.flagged else ' '} {confound.name}",
                *(confound.by_class.get(name, "") for name in found.people),
                interval(confound.balanced_accuracy),
            ]
            for confound in found.confounds
        ),
    )
    if len(found.people) < 2 or min(found.people.values()) < 3:
        say("Nothing was tested: that takes two classes, with three people in each.")
    else:
        say(
            "Values are the median person's, with the range. Accuracy is out of fold, by person, "
            f"with its 95% interval; chance is {1 / len(found.people):.2f}."
        )
        verdict = "! marks what predicts the label. A model may learn that instead of the brain."
        say(verdict if found.warning else "None of these clearly predicts the label.", "bold")
    say(f"The classes' spectra are drawn in {picture}")
