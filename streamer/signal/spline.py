"""Spherical-spline interpolation between electrode sites (Perrin et al. 1989)."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from firmware_bridge.sites import positions

_STIFFNESS = 4
_TERMS = 50
_SMOOTHING = 1e-5


def _influence(rows: tuple[str, ...], columns: tuple[str, ...]) -> NDArray[np.float64]:
    here, there = (np.array([positions()[site] for site in sites]) for sites in (rows, columns))
    degree = np.arange(1.0, _TERMS + 1)
    series = (2 * degree + 1) / (degree * (degree + 1)) ** _STIFFNESS / (4 * np.pi)
    return legendre.legval(np.clip(here @ there.T, -1, 1), [0, *series])


@lru_cache(maxsize=256)
def interpolation(known: tuple[str, ...], wanted: tuple[str, ...]) -> NDArray[np.float64]:
    """(n_wanted, n_known) weights; a wanted site that is known is simply copied.

    Each row sums to one, so a change of reference passes through unchanged.
    """
    count = len(known)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = _influence(known, known) + _SMOOTHING * np.eye(count)
    system[count, count] = 0
    targets = np.column_stack([_influence(wanted, known), np.ones(len(wanted))])
    weights = (targets @ np.linalg.pinv(system))[:, :count]
    for row, site in enumerate(wanted):
        if site in known:
            weights[row] = np.eye(count)[known.index(site)]
    weights.flags.writeable = False
    return weights
