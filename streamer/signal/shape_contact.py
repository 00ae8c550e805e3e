"""Finds the noisy electrodes for a spectral shape model, from spectra with the lines removed."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from streamer.common.events import Contact
from streamer.signal.contact import Rails, contacts
from streamer.signal.shape import Floats, Spectra, band_power, quantile

_BANDS = ((slice(3, 7), 0.2), (slice(7, 13), 0.5), (slice(13, 26), 0.5))
"""Theta, alpha and beta, each with the quantile over segments that is its level."""
# Densities are in uV^2/Hz.
_MOVEMENT_DENSITY = 60.0  # at 3-6 Hz, in the quietest segments, which hold no blink
_BETA_DENSITY = 45.0  # at 13-25 Hz
_FLAT = 0.4  # the lowest band over the louder of theta and alpha; a floating electrode's is near 1
_WHITE_DENSITY = 16.0  # of a flat spectrum
_WHITE_OUTLIER_DENSITY, _WHITE_OUTLIER_RATIO = 3.0, 7.0  # the same, among much quieter channels
_QUIETEST_RATIO = 10.0


def shape_contacts(
    raws: Sequence[NDArray[np.float64]], wide: Floats, spectra: Spectra, rate: float, rails: Rails
) -> list[tuple[Contact, ...]]:
    """Each channel's state in each window, from its samples, the gate's band and its spectra."""
    return contacts(raws, wide, rate, rails, lambda alive: noisy_channels(spectra, alive))


def noisy_channels(spectra: Spectra, alive: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """(n_windows, n_channels) which of the `alive` channels are too noisy to use.

    A channel is judged by the lesser of its own level and that of its difference from the most
    similar channel, so common-mode signal is no fault. Once half of the channels are noisy, the
    reference is in doubt too, and the others are judged for movement by their own level.
    """
    own = [quantile(band_power(spectra, band), share) for band, share in _BANDS]
    own_theta, own_alpha, own_beta = own
    loud = (own_theta > _MOVEMENT_DENSITY) | (own_beta > _BETA_DENSITY)
    loud |= np.minimum(own_alpha, own_beta) > _WHITE_OUTLIER_DENSITY
    if not (loud & alive).any():  # the differences can only lower a level
        return np.zeros_like(alive)
    theta, alpha, beta = (
        np.minimum(level, _nearest(spectra[:, band], share, alive))
        for level, (band, share) in zip(own, _BANDS, strict=True)
    )
    floor = np.minimum(alpha, beta)
    middle = np.maximum(alive.sum(axis=-1, keepdims=True) - 1, 0) // 2
    usual = np.take_along_axis(np.sort(np.where(alive, floor, np.inf)), middle, axis=-1)
    outlier = (floor > _WHITE_OUTLIER_DENSITY) & (floor > _WHITE_OUTLIER_RATIO * usual)
    white = (floor > _FLAT * np.maximum(theta, alpha)) & (outlier | (floor > _WHITE_DENSITY))
    noisy = alive & (white | (theta > _MOVEMENT_DENSITY) | (beta > _BETA_DENSITY))
    many = 2 * noisy.sum(axis=-1, keepdims=True) >= alive.sum(axis=-1, keepdims=True)
    noisy |= many & alive & (own_theta > _MOVEMENT_DENSITY)
    # Noise spreads through the reference, so a channel far quieter than all others is not blamed.
    second = np.sort(np.where(alive, own_beta, np.inf))[..., 1:2]
    return noisy & ~((_QUIETEST_RATIO * own_beta < second) & (own_beta < _BETA_DENSITY))


def _nearest(part: Spectra, share: float, alive: NDArray[np.bool_]) -> Floats:
    """Each channel's least difference from another: a quantile over segments of its density."""
    windows, bins, channels, segments = part.shape
    values = np.ascontiguousarray(part.transpose(0, 3, 2, 1)).view(np.float32)
    cross = (values @ values.swapaxes(2, 3)).reshape(windows, segments, -1).swapaxes(1, 2).copy()
    (one, other, both), pair_of = _pair_indexes(channels)
    differences = cross.take(one, axis=1) + cross.take(other, axis=1) - 2 * cross.take(both, axis=1)
    distances = quantile(differences, share).take(pair_of, axis=1) / bins
    others = alive[:, :, None] & ~np.eye(channels, dtype=bool)
    return np.where(others, distances, np.inf).min(axis=1)


@cache
def _pair_indexes(channels: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each pair's three entries in a flattened Gram matrix, and the pair at each entry."""
    i, j = np.triu_indices(channels)
    pair_of = np.empty((channels, channels), np.intp)
    pair_of[i, j] = pair_of[j, i] = np.arange(len(i))
    return np.array([i, j, i]) * channels + [i, j, j], pair_of
