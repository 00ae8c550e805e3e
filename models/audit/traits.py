"""What a spectrum says about the equipment: its filters, the mains, and interference lines.

A spectrum is log10 power at `FREQUENCIES`, so 1 is 10 dB.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from models.cohorts.survey import FREQUENCIES, RESOLUTION

Spectrum = NDArray[np.float64]
_DROP = 1.0
_LINE = 1.0
"""How far a line stands over the hertz on either side. An alpha peak is too broad for that."""
_MAINS = (50, 60)
_NEAR_MAINS = 0.75
_LINE_SPAN = 2.0
"""Hz within which the lines of different recordings are taken for one source's."""


def _known(spectrum: Spectrum) -> tuple[NDArray[np.float64], Spectrum]:
    known = np.isfinite(spectrum)
    return FREQUENCIES[known].astype(np.float64), spectrum[known]


def _smooth(power: Spectrum, hertz: float) -> Spectrum:
    return median_filter(power, round(hertz / RESOLUTION) | 1, mode="nearest")


def high_pass(spectrum: Spectrum) -> float:
    """The lowest frequency at which the power comes within 10 dB of that at 2 to 4 Hz."""
    hertz, power = _known(spectrum)
    return float(hertz[np.argmax(power >= np.median(power[(hertz >= 2) & (hertz <= 4)]) - _DROP)])


def low_pass(spectrum: Spectrum) -> float:
    """The highest frequency at which the power is within 10 dB of a 1/f^2 fall from 24 Hz."""
    hertz, power = _known(spectrum)
    if hertz[-1] < 28:
        return float(hertz[-1])
    expected = np.median(power[(hertz >= 20) & (hertz <= 28)]) - 2 * np.log10(hertz / 24)
    return float(hertz[_smooth(power, 6) >= expected - _DROP].max(initial=20))


def mains(spectrum: Spectrum) -> tuple[int, float]:
    """The mains frequency, or 0 if none shows, and its height in dB; a notch is negative."""
    hertz, power = _known(spectrum)
    excess = power - _smooth(power, 4)
    near = {line: excess[np.abs(hertz - line) <= 0.25] for line in _MAINS}
    heights = {line: max(found, key=abs) for line, found in near.items() if found.size}
    line = max(heights, key=lambda line: abs(heights[line]), default=0)
    height = float(heights.get(line, 0))
    return (line if abs(height) >= _DROP / 2 else 0), 10 * height


def lines(spectrum: Spectrum) -> NDArray[np.float64]:
    """The frequencies of the narrow lines, other than the mains."""
    hertz, power = _known(spectrum)
    peaks, _ = find_peaks(power - _smooth(power, 2), height=_LINE, distance=4)
    found = hertz[peaks]
    return found[(found > 2) & (np.abs(found[:, None] - _MAINS).min(1) > _NEAR_MAINS)]


def line_bands(found: Sequence[NDArray[np.float64]], fewest: int) -> list[tuple[float, float]]:
    """The stretches of the spectrum in which at least `fewest` of these have a line."""
    left, bands = np.concatenate(found), []
    owners = np.repeat(np.arange(len(found)), [len(own) for own in found])
    while left.size:
        spans = [(left >= start) & (left <= start + _LINE_SPAN) for start in np.unique(left)]
        inside = max(spans, key=lambda span: (len(set(owners[span])), span.sum()))
        if len(set(owners[inside])) < fewest:
            break
        bands.append((float(left[inside].min()), float(left[inside].max())))
        left, owners = left[~inside], owners[~inside]
    return sorted(bands)
