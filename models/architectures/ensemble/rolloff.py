"""Keeps a gentle low-pass filter, whose droop reaches into the band, from moving the score.

A steep filter at 35 Hz leaves the band alone. A second-order one run both ways takes a quarter off
the power at its top, which reads as less beta. The droop has a curvature that brains lack, so the
band levels can gauge it, and most of each member's response to it is subtracted. The rest stays,
since the gauge also picks up real beta.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from models.architectures.ensemble.pool import Pool

_CANCELLED = 0.7


def drooped(windows: NDArray[np.float32], rate: int) -> NDArray[np.float32]:
    """The windows as a second-order 1.5-35 Hz Butterworth filter, run both ways, leaves them."""
    sections = signal.butter(2, (1.5, 35), "bandpass", fs=512, output="sos")
    _, response = signal.sosfreqz(sections, fft.rfftfreq(windows.shape[2], 1 / rate), fs=512)
    return fft.irfft(fft.rfft(windows) * np.abs(response).astype(np.float32) ** 2, windows.shape[2])


def correction(
    pool: Pool,
    levels: NDArray[np.float32],
    droop: NDArray[np.floating],
    response: NDArray[np.floating],
) -> NDArray[np.float64]:
    """(sites * bands, members) weights on the levels, to add to the members' own.

    `droop` is what the filter does to each band's level, and `response` to each member's score.
    The gauge is the one that varies least between people of one class.
    """
    people = [pool.people == person for person in sorted(set(pool.people))]
    means = np.array([levels[own].mean(axis=(0, 1)) for own in people])
    labels = np.array([pool.labels[own][0] for own in people])
    for label in set(labels):
        means[labels == label] -= means[labels == label].mean(axis=0)
    gauge = np.linalg.solve(means.T @ means / len(means) + 0.003 * np.eye(len(droop)), droop)
    sites = levels.shape[1]
    return -_CANCELLED * np.outer(np.tile(gauge / (gauge @ droop), sites) / sites, response)
