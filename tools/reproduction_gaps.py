"""How much of the gap to a published figure the people, the checkpoints and cleaning explain.

    python tools/reproduction_gaps.py COHORT PERSON...

Run `eegscreen compare COHORT --budget converged` first. The people named are left out of the
scoring, not of the training. The two quantum networks are also trained again, with ten times as
many checkpoints, without and with ASR.
"""

import sys
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from firmware_bridge.headsets import HEADSETS
from models.cohorts import load_cohort
from models.cohorts.cohort import Cohort
from models.cohorts.epoching import cut_cohort
from models.comparison.reproduction.curves import Curve, train_to_convergence
from models.comparison.reproduction.protocols import CLAIMS, Claim, DataSplit, data_splits
from models.comparison.reproduction.runner import Reproduction
from models.comparison.reproduction.table import balanced_accuracy, reported_epoch
from models.contract import FitOptions
from models.subsampling import subsampled
from models.windowset import WindowSet


def without(curve: Curve, people: set[str]) -> Curve:
    """The same fit, scored on the other people."""
    epochs = [
        msgspec.structs.replace(epoch, test={p: epoch.test[p] for p in epoch.test.keys() - people})
        for epoch in curve.epochs
    ]
    return msgspec.structs.replace(curve, epochs=epochs)


def report(title: str, curves: list[Curve], people: set[str]) -> None:
    """Print the best epoch's accuracy, with and without `people`: the mean, and each split's."""
    cells = [title]
    for some in (curves, [without(curve, people) for curve in curves]):
        scores = [balanced_accuracy(reported_epoch(curve, True), curve.labels) for curve in some]
        cells += [f"{np.mean(scores):.0%}", ", ".join(f"{100 * score:.0f}" for score in scores)]
    print(f"| {' | '.join(cells)} |", flush=True)


def cleaned(cohort: Cohort, claim: Claim, split: DataSplit, cleaning: tuple[str, ...]) -> DataSplit:
    """The same people's windows after offline cleaning, with no filter swap."""
    signal = split.training.signal

    def cut(data: WindowSet) -> WindowSet:
        wanted = {(windowed.path, windowed.condition) for windowed in data.recordings}
        kept = tuple(r for r in cohort.recordings if (r.path, r.condition) in wanted)
        return cut_cohort(
            replace(cohort, recordings=kept), signal.sites, signal.chain, cleaning=cleaning
        )

    test = subsampled(cut(split.test), claim.design.test_windows)
    return DataSplit(cut(split.training), test, WindowSet(signal, ()))


def retrained(reproduction: Reproduction, claim: Claim, cleaning: tuple[str, ...]) -> list[Curve]:
    """The claim's fits again, at least as long, with a checkpoint ten times as often."""
    fine = replace(claim, epoch_steps=claim.epoch_steps // 10)
    splits = data_splits(reproduction.cohort, reproduction.sites, claim, "paper")
    curves = []
    for seed, before in enumerate(reproduction.results[claim.name]["paper"]):
        curves.append(Curve())
        split = cleaned(reproduction.cohort, claim, splits[seed], cleaning)
        steps = before.epochs[-1].steps
        train_to_convergence(fine, split, curves[-1], FitOptions(seed=seed), steps, tuple)
    return curves


def main(folder: str, *names: str) -> None:
    """Print a Markdown table."""
    cohort = load_cohort(Path(folder))
    people = {r.person for r in cohort.recordings if r.person.rpartition("/")[2] in names}
    if len(people) != len(names):
        sys.exit(f"Name people as the cohort does, such as {cohort.recordings[0].person!r}.")
    reproduction = Reproduction(cohort, HEADSETS["cap"].sites)
    claims = {claim.name: claim for claim in CLAIMS}
    print(f"| Model | Everyone | By split | Without {', '.join(names)} | By split |")
    print("|---" * 5 + "|")
    for name in ("quanvnext", "inceptiontime", "bandpower", "fqn"):
        curves = reproduction.results[name]["paper"]
        if not all(curve.converged for curve in curves):
            sys.exit(f"{name} has not converged. Run `eegscreen compare --budget converged` first.")
        report(name, curves, people)
    for name in ("quanvnext", "fqn"):
        for title, cleaning in (("ten times the checkpoints", ()), ("those and ASR", ("asr",))):
            report(f"{name}, {title}", retrained(reproduction, claims[name], cleaning), people)


if __name__ == "__main__":
    main(*sys.argv[1:])
