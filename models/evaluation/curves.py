"""ROC, reliability and risk-coverage plots of out-of-fold predictions, the repeats pooled."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from sklearn.metrics import roc_curve

from models.evaluation.metrics import BINS, Floats, Integers, bin_of, claims
from models.evaluation.predictions import Predictions
from models.pictures import picture

Curve = tuple[Floats, Floats]


def roc(labels: Integers, probabilities: Floats) -> Curve:
    """False and true positive rates; with more classes, over every pair of case and class."""
    truth = np.eye(probabilities.shape[1])[labels]
    reported = slice(1, 2) if probabilities.shape[1] == 2 else slice(None)
    return roc_curve(truth[:, reported].ravel(), probabilities[:, reported].ravel())[:2]


def reliability(labels: Integers, probabilities: Floats) -> Curve:
    """In each bin that holds any, the mean probability claimed and how often it came true."""
    claimed, happened = claims(labels, probabilities)
    bins = [inside for n in range(BINS) if (inside := bin_of(claimed) == n).any()]
    return np.array([claimed[b].mean() for b in bins]), np.array([happened[b].mean() for b in bins])


def risk_coverage(labels: Integers, probabilities: Floats) -> Curve:
    """The share answered, surest first, and the share of those answers that are wrong."""
    order = np.argsort(-probabilities.max(1), kind="stable")
    answered = np.arange(1, len(labels) + 1)
    return answered / len(labels), np.cumsum((probabilities.argmax(1) != labels)[order]) / answered


_PLOTS: dict[str, tuple[Callable[[Integers, Floats], Curve], str, str, str]] = {
    "roc": (roc, "ROC", "false positive rate", "true positive rate"),
    "reliability": (reliability, "Reliability", "probability claimed", "share that came true"),
    "risk-coverage": (
        risk_coverage,
        "Risk and coverage",
        "share answered, surest first",
        "share wrong",
    ),
}


def draw_curves(models: Mapping[str, Predictions], folder: Path, remark: str = "") -> list[Path]:
    """Draw every model in each of the three plots, per person and per window."""
    paths = []
    for name, (curve, title, across, up) in _PLOTS.items():
        paths.append(folder / f"{name}.png")
        with picture(paths[-1], 10, 5) as figure:
            figure.suptitle(f"{title}, out of fold{remark}")
            panels = figure.subplots(1, 2, sharey=True)
            for axes, unit in zip(panels, ("person", "window"), strict=True):
                _draw(axes, curve, models, unit)
                axes.set(title=f"per {unit}", xlabel=across, xlim=(-0.01, 1.01))
            panels[0].set_ylabel(up)
            panels[0].legend()
    return paths


def _draw(
    axes: Axes,
    curve: Callable[[Integers, Floats], Curve],
    models: Mapping[str, Predictions],
    unit: str,
) -> None:
    if curve is not risk_coverage:
        axes.plot((0, 1), (0, 1), ":", color="0.5")
    for name, found in models.items():
        samples = found.by_person() if unit == "person" else found.by_window()
        labels = np.concatenate([sample.labels for sample in samples])
        probabilities = np.concatenate([sample.probabilities for sample in samples])
        style = ("--" if name == "bandpower" else "-") + ("o" if curve is reliability else "")
        axes.plot(*curve(labels, probabilities), style, label=name, markersize=4)
