"""Published, reproduced and safe-band accuracy side by side, as Markdown."""

from collections.abc import Mapping

import numpy as np

from models.comparison.page import EMPTY, NOT_RUN, markdown_table, percent_text
from models.comparison.reproduction.curves import Curve, Decisions, Epoch
from models.comparison.reproduction.protocols import CLAIMS, SPLITS, Claim
from models.comparison.reproduction.runner import Curves
from models.evaluation.metrics import PredictionSample, figures

_HEADER = (
    "Model",
    "Published",
    "Reproduced",
    "Last epoch",
    "Honest: safe band",
    "Filter swap: paper's band",
    "Filter swap: safe band",
    "Training accuracy",
    "Steps",
)


def _recall(decisions: Decisions, labels: Mapping[str, int], label: int) -> float:
    own = [found for person in decisions if labels[person] == label for found in decisions[person]]
    return float(np.mean(np.equal(own, label)))


def balanced_accuracy(epoch: Epoch, labels: Mapping[str, int]) -> float:
    """Per window, on the test set."""
    return (_recall(epoch.test, labels, 0) + _recall(epoch.test, labels, 1)) / 2


def reported_epoch(curve: Curve, chosen_on_test: bool) -> Epoch:
    """The last epoch, or the one with the best balanced accuracy on the test set."""
    if not chosen_on_test:
        return curve.epochs[-1]
    return max(curve.epochs, key=lambda epoch: balanced_accuracy(epoch, curve.labels))


def _accuracy(curves: list[Curve], chosen_on_test: bool) -> str:
    """Balanced accuracy per window, the mean over splits, with an interval over people."""
    if not (started := [curve for curve in curves if curve.epochs]):
        return NOT_RUN
    everyone = sorted({person for curve in started for person in curve.labels})
    samples = []
    for curve in started:
        people, labels, predicted = np.transpose(
            [
                (everyone.index(person), curve.labels[person], found)
                for person, windows in reported_epoch(curve, chosen_on_test).test.items()
                for found in windows
            ]
        )
        samples.append(PredictionSample(people, labels, np.eye(2)[predicted]))
    text = percent_text(figures(samples).get("balanced_accuracy"))
    converged = sum(curve.converged for curve in curves)
    if converged == SPLITS:
        return text
    return f"{text}, **short run**: {len(started)} of {SPLITS} splits, {converged} converged"


def _filter_swap(curves: list[Curve], chosen_on_test: bool) -> str:
    """The share of healthy people's windows that are flagged, before and after."""
    epochs = [reported_epoch(curve, chosen_on_test) for curve in curves if curve.epochs]
    before = [found for e in epochs for person in e.swapped for found in e.test[person]]
    after = [found for e in epochs for windows in e.swapped.values() for found in windows]
    return f"{np.mean(before):.0%} -> {np.mean(after):.0%}" if after else EMPTY


def _spans(bands: list[list[float]], form: str) -> str:
    """The lowest and highest value of each band that has any."""
    ends = [(min(values), max(values)) for values in bands if any(values)]
    return " / ".join("-".join(dict.fromkeys(map(form.format, pair))) for pair in ends) or EMPTY


def _row(claim: Claim, curves: Curves) -> list[str]:
    on_test = claim.design.epoch_on_test
    last = [[c.epochs[-1] for c in curves[band] if c.epochs] for band in ("paper", "safe")]
    return [
        claim.name + (" (split by window)" if claim.design.by_window else ""),
        claim.published,
        _accuracy(curves["paper"], on_test),
        _accuracy(curves["paper"], False),
        _accuracy(curves["safe"], False),
        _filter_swap(curves["paper"], on_test),
        _filter_swap(curves["safe"], False),
        _spans([[e.accuracy for e in epochs] for epochs in last], "{:.0%}"),
        _spans([[e.steps for e in epochs] for epochs in last], "{:,}"),
    ]


def markdown(results: Mapping[str, Curves]) -> str:
    """One row for each claim."""
    caption = (
        f"Balanced accuracy per window, the mean of {SPLITS} splits. Parentheses hold 95% "
        "intervals, bootstrapped over people. The filter swap gives the share of healthy people's "
        "windows that are flagged, before and after. Two values in a cell are paper's band / safe."
    )
    rows = (_row(claim, results[claim.name]) for claim in CLAIMS)
    return f"{caption}\n\n{markdown_table(_HEADER, rows)}"
