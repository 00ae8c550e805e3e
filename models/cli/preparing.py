"""The steps that the commands on a cohort take before their own work."""

import os
from pathlib import Path
from typing import Literal

from firmware_bridge.errors import InputError
from firmware_bridge.source import SourceOptions
from models.audit import audit
from models.cli.terminal import showing_progress, warn
from models.cohorts import load_cohort
from models.cohorts.cohort import Cohort
from models.cohorts.loading import model_sites
from models.training.protocol import Protocol


def refuse_unwritable(folder: Path) -> None:
    """Raise now, not after an hour's work, if nothing could be written to this folder."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"--out must name a folder, but {nearest} is a file.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"You may not write in {nearest}. Choose another folder with --out.")


def read_cohort(
    paths: list[Path], source: SourceOptions, label: str | None, positive: str | None
) -> Cohort:
    """Load the cohort, with progress shown."""
    with showing_progress() as progress:
        return load_cohort(
            *paths, options=source, label=label, positive=positive, progress=progress
        )


def prepare(
    paths: list[Path],
    source: SourceOptions,
    label: str | None,
    positive: str | None,
    *,
    protocol: str,
    clean: str | None,
    gate: bool,
    quick: bool,
) -> tuple[Cohort, Protocol]:
    """Check the flags, load the cohort, audit it and warn of what was found."""
    if protocol not in ("safe", "paper"):
        raise InputError(f"--protocol must be safe or paper, not {protocol!r}.")
    name: Literal["safe", "paper"] = "paper" if protocol == "paper" else "safe"
    cleaning: tuple[str, ...] = ()
    if clean is not None:
        from models.cleaning import parse_steps  # brings mne

        cleaning = parse_steps(clean)
        if name != "paper":
            raise InputError("--clean cannot be done live, so it goes only with --protocol paper.")
    cohort = read_cohort(paths, source, label, positive)
    chosen = Protocol(model_sites(cohort, source), name, cleaning, gate, quick)
    for warning in (*cohort.notes, *map(str, cohort.copies)):
        warn(warning)
    if found := audit(cohort).warning:
        warn(f"{found} `eegscreen audit` shows the details.")
    return cohort, chosen
