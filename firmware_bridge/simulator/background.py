"""Resting EEG as a sum of random fields over the scalp, each with its own spectrum.

The spectra in `spectra.json` come from `tools/fit_simulator.py`.
"""

import json
from collections.abc import Iterator, Sequence
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.sites import positions

_NOISE_FLOOR = 0.015  # uV^2/Hz at every electrode, as an amplifier adds
_ALPHA_HZ, _ALPHA_WIDTH_HZ = 10.0, 2.0
_ALPHA_SWING = 0.35  # standard deviation of the alpha rhythm's log amplitude
_ALPHA_MEMORY = 0.7  # its correlation from one second to the next


def field_covariances(sites: Sequence[str]) -> dict[str, NDArray[np.float64]]:
    """Each field's (n_sites, n_sites) covariance at unit strength."""
    points = np.array([positions()[site] for site in sites])
    distance = np.linalg.norm(points[:, None] - points, axis=-1)

    def smooth(reach: float) -> NDArray[np.float64]:
        return np.exp(-0.5 * (distance / reach) ** 2)

    def around(centre: str, reach: float) -> NDArray[np.float64]:
        weight = np.exp(-0.5 * ((points - positions()[centre]) ** 2).sum(axis=1) / reach**2)
        return np.outer(weight, weight)

    return {
        "wide": smooth(1.2),
        "own": np.eye(len(sites)),
        "back": around("Oz", 0.8) * smooth(0.7),
        "front": around("Fpz", 0.6) * smooth(0.7),
        "front_to_back": np.outer(points[:, 1], points[:, 1]),
    }


def _mixing(sites: Sequence[str], frequencies: NDArray[np.floating]) -> NDArray[np.float64]:
    """(n_frequencies, n_sites, n_sites) square roots of the cross-spectral density."""
    fit = json.loads(files(__package__).joinpath("spectra.json").read_text(encoding="utf-8"))
    # The clinics' amplifiers cut off beyond the fitted range, so the slope is continued instead.
    fall = (fit["hz"][-1] / np.maximum(frequencies, fit["hz"][-1])) ** 3
    density = _NOISE_FLOOR * np.eye(len(sites))
    for name, covariance in field_covariances(sites).items():
        strength = np.interp(frequencies, fit["hz"], fit["fields"][name]) * fall
        density = density + strength[:, None, None] * covariance
    density[0] = np.eye(len(sites)) * _NOISE_FLOOR
    return np.linalg.cholesky(density).astype(np.float64)


def background(
    sites: Sequence[str], rate: int, random: np.random.Generator
) -> Iterator[NDArray[np.float64]]:
    """Endless seconds of resting EEG, each (rate, n_sites) in microvolts.

    Two-second frames of shaped noise are cross-faded, and each has its own strength of alpha.
    """
    length = 2 * rate
    frequencies = np.fft.rfftfreq(length, 1 / rate)
    mixing = _mixing(sites, frequencies) * np.sqrt(rate * length / 4)
    alpha = np.exp(-0.5 * ((frequencies - _ALPHA_HZ) / _ALPHA_WIDTH_HZ) ** 2)[:, None]
    fade = np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None]
    level, tail = random.normal(), None
    while True:
        level = _ALPHA_MEMORY * level + np.sqrt(1 - _ALPHA_MEMORY**2) * random.normal()
        swing = _ALPHA_SWING * alpha
        parts = mixing @ random.normal(size=(len(frequencies), len(sites), 2))
        spectrum = (parts[..., 0] + 1j * parts[..., 1]) * np.exp(swing * level - swing**2)
        frame = np.fft.irfft(spectrum, length, axis=0) * fade
        if tail is not None:
            yield tail + frame[:rate]
        tail = frame[rate:]
