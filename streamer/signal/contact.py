"""Judges each electrode's contact."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.common.events import Contact
from streamer.signal.chain import WIDE_RATE
from streamer.signal.spectra import CosineSpectra, by_second, median

Rails = tuple[float, float] | None
"""The ends of the converter's range in microvolts, if known."""

_STATES: tuple[Contact, ...] = ("good", "noisy", "flat", "railed")
_ANY_AMPLIFIER = (2.5, 30.0)  # Hz that pass whatever its filters
_FLAT_UV = 0.2
_RAILED_UV = 50_000  # no electrode on skin holds perfectly still this far from zero
_CLIPPED_SHARE = 0.02
_CLIPPED_SWING_UV = 500
_NOISY_UV = 70
_OUTLIER_UV, _OUTLIER_RATIO = 25, 4
_HISS_DENSITY, _HISS_RATIO = 4.0, 12


def contacts(
    raws: Sequence[NDArray[np.float64]],
    wide: NDArray[np.floating],
    rate: float,
    rails: Rails,
    find_noisy: Callable[[NDArray[np.bool_]], NDArray[np.bool_]] | None = None,
) -> list[tuple[Contact, ...]]:
    """Each channel's state in each window, from its unfiltered samples and the gate's band.

    `wide` is (n_windows, n_channels, n_samples). `find_noisy` takes the mask of channels that are
    neither flat nor railed, and gives the noisy ones. Without it, the criteria are those for a
    waveform model.
    """
    seconds = [by_second(raw, rate) for raw in raws]
    highest = np.array([each.max(axis=2) for each in seconds])
    lowest = np.array([each.min(axis=2) for each in seconds])
    still = highest - lowest < _FLAT_UV
    variance = np.vecdot(wide, wide) / wide.shape[2] - np.square(wide.sum(axis=2) / wide.shape[2])
    flat = still.any(axis=2) | (variance < _FLAT_UV**2)
    railed = (still & (np.abs(highest) > _RAILED_UV)).any(axis=2)
    railed |= _clipped(raws, lowest.min(axis=2), highest.max(axis=2), rails)
    alive = ~(flat | railed)
    if find_noisy is not None:
        noisy = find_noisy(alive)
    else:
        noisy = np.zeros_like(alive)
        for n in np.flatnonzero(alive.sum(axis=1) > 1):
            noisy[n, alive[n]] = _noisy(wide[n, alive[n]])
    codes = np.where(railed, 3, np.where(flat, 2, noisy))
    return [tuple(map(_STATES.__getitem__, row)) for row in codes.tolist()]


def _clipped(
    raws: Sequence[NDArray[np.float64]],
    lowest: NDArray[np.float64],
    highest: NDArray[np.float64],
    rails: Rails,
) -> NDArray[np.bool_]:
    """Channels that dwell at their extreme, after a wide swing or at the converter's end."""
    suspect = highest - lowest > _CLIPPED_SWING_UV
    if rails is not None:
        margin = 0.002 * (rails[1] - rails[0])
        suspect |= (lowest <= rails[0] + margin) | (highest >= rails[1] - margin)
    for n, row in zip(*suspect.nonzero(), strict=True):
        samples = raws[n][row]
        at_ends = np.count_nonzero((samples == lowest[n, row]) | (samples == highest[n, row]))
        suspect[n, row] = at_ends / len(samples) > _CLIPPED_SHARE
    return suspect


def _noisy(wide: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Rows far from the others for most of the window; a blink is too brief to count."""
    spectra = CosineSpectra(wide, WIDE_RATE)
    seconds = by_second(spectra.wave(*_ANY_AMPLIFIER), WIDE_RATE).transpose(1, 0, 2)
    swing = np.sqrt(median(_difference_power(seconds).T))
    outlier = (swing > _OUTLIER_UV) & (swing > _OUTLIER_RATIO * median(swing))
    hiss = _difference_power(spectra.part(19, 26)[None])[0]
    hissing = (hiss > _HISS_DENSITY) & (hiss > _HISS_RATIO * median(hiss))
    return (swing > _NOISY_UV) | outlier | hissing


def _difference_power(batches: NDArray[np.floating]) -> NDArray[np.floating]:
    """(n, channels, samples) to the lower quartile of each channel's squared differences.

    Differences cancel the reference, and one bad channel cannot spoil the others' figure as it
    would under an average reference.
    """
    products = batches @ batches.transpose(0, 2, 1) / batches.shape[2]
    own = np.diagonal(products, axis1=1, axis2=2)
    distances = np.sort(own[:, :, None] + own[:, None, :] - 2 * products)
    return np.maximum(distances[:, :, 1 + (batches.shape[1] - 1) // 4], 0)
