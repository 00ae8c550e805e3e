"""The pictures of `eegscreen explain`. They need no display, and leave pyplot's state alone."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import spectrogram

from firmware_bridge.sites import positions
from firmware_bridge.text import printable
from models.explain.attribution import Attribution
from models.explain.recording import CAVEAT, band_names
from models.storage import private_file
from streamer import wording
from streamer.events import Summary

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito
_LEAST_SCALE = 0.05  # log odds; so that effects of no consequence stay pale
_IMPORTANT = 15


def plain(text: str) -> str:
    """Text that matplotlib will draw as it stands, and not as a formula."""
    return printable(text).replace("$", r"\$")


def new_figure(title: str, width: float, height: float) -> Figure:
    """An empty figure, in inches."""
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(plain(title))
    return figure


def save(figure: Figure, path: Path) -> Path:
    """Write a PNG that only its owner can read."""
    with private_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a class name in a script the font lacks
        figure.savefig(file, format="png", dpi=110)
    return path


def _on_the_page(site: str) -> tuple[float, float]:
    """Seen from above with the nose up; the unit circle runs through Fpz, T7 and Oz."""
    x, y, z = positions().get(site, (0, 0, 1))
    reach = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2) / max(np.hypot(x, y), 1e-9)
    return x * reach, y * reach


def draw_attribution(summary: Summary, found: Attribution) -> Figure:
    """A head for each band, with each site coloured by its effect."""
    bands = band_names(found)
    title = f"What drove this estimate: {summary.verdict}, {wording.risk_text(summary)}"
    title += f" ({wording.SIMULATED})" if summary.simulated else ""
    figure = new_figure(title, max(3.1 * len(bands) + 1, 9), 4.1)
    heads = figure.subplots(1, len(bands), squeeze=False)[0]
    places = np.array([_on_the_page(site) for site in found.sites])
    scale, around = max(np.abs(found.effects).max(), _LEAST_SCALE), np.linspace(0, 2 * np.pi, 100)
    size = 520 * min(1, 22 / len(places))
    for head, band, effects in zip(heads, bands, found.effects.T, strict=True):
        head.plot(1.2 * np.sin(around), 1.2 * np.cos(around), color="0.5", zorder=0)
        head.plot([-0.15, 0, 0.15], [1.19, 1.38, 1.19], color="0.5", zorder=0)
        dots = head.scatter(
            *places.T, size, effects, cmap="RdBu_r", vmin=-scale, vmax=scale, edgecolors="0.4"
        )
        for site, place, effect in zip(found.sites, places, effects, strict=True):
            ink = "white" if abs(effect) > 0.6 * scale else "black"
            head.text(*place, plain(site), ha="center", va="center", size=size**0.5 / 3, color=ink)
        head.set(title=f"{band}: {effects.sum():+.2f}", xlim=(-1.45, 1.45), ylim=(-1.3, 1.45))
        head.set_aspect("equal")
        head.set_axis_off()
    figure.colorbar(dots, ax=heads, shrink=0.8, label="lowers   (log odds)   raises")
    figure.supxlabel(f"{CAVEAT} It is not a diagnosis.", size="medium")
    return figure


def draw_maps(
    maps: dict[str, NDArray[np.float32]], labels: NDArray[np.int64], classes: Sequence[str]
) -> Figure:
    """A row for each depth: the classes' mean activation, then each class's mean spectrogram."""
    title = "Feature maps by depth and class (axes are the layer's own steps, not seconds or Hz)"
    present = np.unique(labels)
    figure = new_figure(title, 5 + 3.6 * len(present), 0.6 + 2.6 * len(maps))
    grid = figure.subplots(
        len(maps), 1 + len(present), squeeze=False, width_ratios=[1.4] + [1] * len(present)
    )
    for (trace, *panels), (layer, values) in zip(grid, maps.items(), strict=True):
        length = int(np.clip(values.shape[1] // 4, 8, 64))
        rates, steps, power = spectrogram(values, nperseg=length, noverlap=3 * length // 4)
        decibels = [10 * np.log10(power[labels == label].mean(axis=0) + 1e-20) for label in present]
        top = np.max(decibels)
        scale = {"vmin": max(np.min(decibels), top - 50), "vmax": top}
        for label, panel, image in zip(present, panels, decibels, strict=True):
            own, name, colour = values[labels == label], plain(classes[label]), _colour(label)
            mean, spread = own.mean(axis=0), own.std(axis=0)
            trace.plot(mean, color=colour, label=name, linewidth=1)
            trace.fill_between(
                range(len(mean)), mean - spread, mean + spread, color=colour, alpha=0.2, lw=0
            )
            mesh = panel.pcolormesh(steps, rates, image, **scale)
            panel.set(title=name, xlabel="step", ylabel="cycles a step")
        trace.set(title=f"after {layer}", xlabel="step", ylabel="mean \N{PLUS-MINUS SIGN} SD")
        figure.colorbar(mesh, ax=panels, label="dB")
    grid[0, 0].legend(loc="upper right", ncols=len(present))
    return figure


def _colour(label: int) -> str:
    return _COLOURS[label % len(_COLOURS)]


def draw_umap(
    windows: NDArray[np.float32],
    latent: NDArray[np.float32],
    labels: NDArray[np.int64],
    classes: Sequence[str],
) -> Figure:
    """The windows in two dimensions, before and after the network."""
    from sklearn.metrics import pairwise_distances
    from umap import UMAP

    figure = new_figure(
        "UMAP, one point a window. People whom the model trained on separate better than new ones.",
        11,
        5,
    )
    stages = {"before: the signal": windows, "after: the network's last representation": latent}
    for panel, (title, values) in zip(figure.subplots(1, 2), stages.items(), strict=True):
        apart = pairwise_distances(values.reshape(len(values), -1))
        umap = UMAP(min(15, len(apart) - 1), metric="precomputed", n_epochs=200, random_state=0)
        with warnings.catch_warnings(action="ignore"):
            points = umap.fit_transform(apart)
        for label in np.unique(labels):
            name = plain(classes[label])
            panel.scatter(*points[labels == label].T, 16, _colour(label), label=name, alpha=0.7)
        panel.set(title=title, xticks=[], yticks=[])
    figure.legend(
        *panel.get_legend_handles_labels(), loc="outside lower center", ncols=len(classes)
    )
    return figure


def draw_importance(features: Sequence[tuple[str, float, float]]) -> Figure:
    """The most important of (name, share, corrected p), the largest first."""
    names, shares, p_values = zip(*features[:_IMPORTANT], strict=True)
    title = f"The most important {len(names)} of {len(features)} selected features"
    figure = new_figure(title, 8, 1.5 + 0.3 * len(names))
    panel = figure.subplots()
    bars = panel.barh([plain(name) for name in names], shares, color=_COLOURS[0])
    panel.bar_label(bars, [f"p = {p:.2g}" for p in p_values], padding=3)
    panel.set(xlabel="share of importance (p: Mann-Whitney, after FDR correction)")
    panel.margins(x=0.2)
    panel.invert_yaxis()
    return figure
