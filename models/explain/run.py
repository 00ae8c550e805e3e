"""The papers' pictures of a trained run, on the windows of a cohort."""

from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
from matplotlib.figure import Figure

from firmware_bridge.errors import InputError
from models.architectures.sobel import SobelNetwork
from models.explain import pictures
from models.explain.layers import body_of, look_inside
from models.explain.noise import NoiseLevel, Trial, noise_sweep, uncertainty
from models.neural import NeuralModel
from models.runs import TrainedRun
from models.storage import private_file
from models.thinning import thinned
from models.windowset import WindowSet

_POINTS, _FEWEST_POINTS = 300, 5
_MAP_WINDOWS = 16  # of each class, as in the QuanvNeXt paper
_NOISE_WINDOWS = 2


def require_pictures(run: TrainedRun) -> None:
    """Refuse a run that has nothing to draw, before any cohort is read."""
    if body_of(run.model) is None and not hasattr(run.model, "importance"):
        advice = "Export it, and explain a recording with --model."
        raise InputError(
            f"A {run.architecture} run has no layers or features to draw. "
            + (advice if run.model.network() else "Train `thesis` to see which features matter.")
        )


def draw_features(run: TrainedRun, folder: Path) -> Path | None:
    """The importance of a model's selected features, if it has any. This needs no cohort."""
    if not hasattr(run.model, "importance"):
        return None
    figure = pictures.draw_importance(run.model.importance())
    return pictures.save(figure, folder / "importance.png")


def draw_network(run: TrainedRun, data: WindowSet, folder: Path) -> Iterator[Path]:
    """Write each picture and table of a network, and yield its path when it is done."""
    body, data = body_of(run.model), data.scored()
    assert body is not None
    cuts = thinned(data, max(1, _POINTS // max(len(data.cuts), 1))).cuts
    if (count := sum(len(cut.times) for cut in cuts)) < _FEWEST_POINTS:
        raise InputError(
            f"The cohort has {count} clean windows, and the pictures need {_FEWEST_POINTS}. "
            "`eegscreen score` on one of its recordings says why."
        )
    windows = np.concatenate([cut.windows for cut in cuts])
    labels = np.repeat([cut.label for cut in cuts], [len(cut.times) for cut in cuts])
    inside, classes = look_inside(run.model, body, windows), data.signal.classes
    if inside.maps:
        order = np.random.default_rng(0).permutation(len(labels))
        few = np.concatenate([order[labels[order] == c][:_MAP_WINDOWS] for c in np.unique(labels)])
        maps = {layer: values[few] for layer, values in inside.maps.items()}
        yield pictures.save(pictures.draw_maps(maps, labels[few], classes), folder / "maps.png")
    figure = pictures.draw_umap(windows, inside.latent, labels, classes)
    yield pictures.save(figure, folder / "umap.png")

    both_classes = len(np.unique(labels)) == 2 == len(classes) and classes == run.signal.classes
    if both_classes and isinstance(run.model, NeuralModel):
        trials = [Trial(run.model, run.calibration, thinned(data, _NOISE_WINDOWS))]
        if isinstance(body, SobelNetwork):
            levels = noise_sweep(trials)
            yield pictures.save(draw_noise(levels), folder / "noise.png")
            yield _write(levels, folder / "noise.json")
        elif run.architecture == "quanvnext":
            yield _write(uncertainty(trials), folder / "uncertainty.json")


def _write(rows: object, path: Path) -> Path:
    with private_file(path) as file:
        file.write(msgspec.json.format(msgspec.json.encode(rows)))
    return path


def draw_noise(levels: list[NoiseLevel]) -> Figure:
    """Accuracy under noise, and what the Sobel layer does to three measures of quality."""
    figure = pictures.new_figure("The Sobel network under white noise", 13, 3.8)
    accuracy, *panels = figure.subplots(1, 4)
    names = [f"{level.decibels:g}" for level in levels]
    value, low, high = np.transpose([msgspec.structs.astuple(level.accuracy) for level in levels])
    accuracy.errorbar(names, value, (value - low, high - value), marker="o", capsize=3)
    accuracy.axhline(0.5, color="0.6", linewidth=1)
    accuracy.set(title="balanced accuracy a window, 95% interval", ylim=(0, 1.02))
    gains = {"snr_gain": "SNR gain, dB", "psnr_gain": "PSNR gain, dB", "ssim_gain": "SSIM gain"}
    for panel, (field, title) in zip(panels, gains.items(), strict=True):
        panel.boxplot([getattr(level, field) for level in levels], tick_labels=names)
        panel.axhline(0, color="0.6", linewidth=1)
        panel.set_title(title)
    figure.supxlabel("SNR of the input, dB", size="medium")
    return figure
