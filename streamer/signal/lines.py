"""Detects narrow interference lines and subtracts them, whatever their frequency.

A line keeps its phase for much longer than any brain rhythm, so it is looked for in a long
periodogram. Its sinusoid is then fitted to each window by least squares and replaced by the
background at the neighbouring frequencies (spectrum interpolation). A drifting line below the
alpha band is followed by complex demodulation, so that its harmonics can be subtracted too.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from streamer.signal.spectra import hann, median, rfft

Samples = NDArray[np.float32]

_BAND = (3.0, 28.0)
_HISTORY_SECONDS = 32
_SEARCH_SECONDS = 4
_PROMINENCE = 14.0  # of a peak over the louder of its two flanks
_FLANK_BINS = (3, 11)  # its distance from the peak: just outside the Hann window's main lobe
_TRANSIENT_RISE = 3.0  # over the median power
_MAX_LINES = 16
_PADDING = 2
_FFT_LANES = 4  # rows that numpy transforms at once; leftover ones go one by one
_FUNDAMENTALS = (3.0, 6.5)
_FUNDAMENTAL_PROMINENCE = 25.0  # over the median of that range


class LineTracker:
    """Follows the lines through the overlapping windows of one unbroken stretch of signal."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._history: list[Samples] = []
        self._end = self._next_search = 0
        self._lines: list[float] = []

    def lines_in(self, window: NDArray[np.floating], end: int) -> list[float]:
        """The lines' frequencies in the next (n_channels, n_samples), ending at sample `end`."""
        if not self._history or end - self._end >= window.shape[1]:
            self._history = [window.astype(np.float32)]
        else:
            self._history.append(window[:, self._end - end :].astype(np.float32))
        self._end = end
        if end >= self._next_search:
            self._next_search = end + _SEARCH_SECONDS * self._rate - 1
            history = np.concatenate(self._history, axis=1)[:, -_HISTORY_SECONDS * self._rate :]
            self._history, self._lines = [history], find_lines(history, self._rate)
        return self._lines


def without_lines(windows: Samples, lines: Sequence[Sequence[float]], rate: int) -> Samples:
    """(n_windows, n_channels, n_samples), less each one's `lines` and any drifting low line."""
    times = np.arange(windows.shape[2]) / rate
    cleaned = windows.copy()
    for n, harmonics in enumerate(_harmonic_phases(windows, rate)):
        if lines[n] or len(harmonics):
            phases = np.vstack([np.outer(lines[n], 2 * np.pi * times), harmonics], dtype=np.float32)
            cleaned[n] += _correction(windows[n], phases)
    return cleaned


def find_lines(samples: Samples, rate: int) -> list[float]:
    """The frequencies of the lines in (n_channels, n_samples), the most prominent first."""
    count = samples.shape[1]
    size = _fast_length(_PADDING * count)
    near, far = (_PADDING * bins for bins in _FLANK_BINS)
    first, last = (round(edge * size / rate) for edge in _BAND)
    start = max(first - far, 0)
    padded = np.zeros((len(samples) + -len(samples) % _FFT_LANES, size), np.float32)
    taper = _without_transients(samples, rate) * hann(count) * size**0.5
    np.multiply(samples, taper, out=padded[: len(samples), :count])
    power = _power_with_differences(rfft(padded)[: len(samples), start : last + far]) + np.float32(
        1e-12
    )
    # The rows are taken end to end, as that is quickest; peaks near a seam are left out after.
    flat, inner = power.ravel(), power.size - 2 * far
    sums = _running_sums(flat[1:], far - near)
    flanks = np.maximum(sums[:inner], sums[far + near :][:inner]) / (far - near) + 1e-12
    peaks = far + np.flatnonzero(flat[far:-far] > _PROMINENCE * flanks)
    columns = peaks % power.shape[1]
    inside = (columns >= far) & (columns < power.shape[1] - far)
    peaks = peaks[inside & (flat[peaks] > np.maximum(flat[peaks - 1], flat[peaks + 1]))]
    a, b, c = (np.log(flat[peaks + shift], dtype=np.float64) for shift in (-1, 0, 1))
    bins = start + peaks % power.shape[1] + (a - c) / (2 * (a - 2 * b + c))
    lines: list[float] = []
    for frequency in (bins * rate / size)[np.argsort(flanks[peaks - far] / flat[peaks])].tolist():
        if len(lines) < _MAX_LINES and all(abs(frequency - line) > 0.3 for line in lines):
            lines.append(frequency)
    return lines


def _power_with_differences(spectra: NDArray[np.complex64]) -> Samples:
    """The power of each channel of (..., n_channels, n_bins), then of neighbours' differences.

    A strong common-mode signal hides a line from each channel, but not from their differences.
    """
    both = np.concatenate([spectra, spectra[..., 1:, :] - spectra[..., :-1, :]], axis=-2)
    squares = np.square(both.view(np.float32))
    return squares[..., ::2] + squares[..., 1::2]


def _running_sums(values: Samples, width: int) -> Samples:
    """The sum of each `width` consecutive values, for a power of two."""
    for doubling in range(width.bit_length() - 1):
        values = values[: -(2**doubling)] + values[2**doubling :]
    return values


@cache
def _fast_length(least: int) -> int:
    """The next FFT length whose prime factors are 2, 3 and 5."""
    return next(size for size in range(least, 2 * least + 1) if 30**20 % size == 0)


def _without_transients(samples: Samples, rate: int) -> Samples:
    """Smooth weights over time that hold blinks and movement down, lest they mask a line."""
    count, step = samples.shape[1], rate // 4
    quarters = samples[:, : count // step * step].reshape(len(samples), -1, step)
    power = np.einsum("cqs,cqs->cq", quarters, quarters) / step
    rise = (power / (median(power)[:, None] + 1e-9)).mean(axis=0)
    weights = np.minimum(_TRANSIENT_RISE / (np.convolve(rise, [0.5, 1, 0.5], "same") / 2 + 1e-9), 1)
    centres = (np.arange(len(weights)) + 0.5) * step
    return np.interp(np.arange(count), centres, weights).astype(np.float32)


def _harmonic_phases(windows: Samples, rate: int) -> Iterator[NDArray[np.float64]]:
    """For each window, the (n_harmonics, n_samples) phases of a prominent low line, if any."""
    channels, count = windows.shape[1:]
    frequencies, transform = _fundamentals(count, rate)
    power = _power_with_differences((windows @ transform).view(np.complex64))
    prominences = (power / (median(power)[..., None] + 1e-12)).reshape(len(windows), -1)
    for samples, prominence in zip(windows, prominences, strict=True):
        if prominence[best := int(prominence.argmax())] < _FUNDAMENTAL_PROMINENCE:
            yield np.empty((0, count))
            continue
        row, peak = divmod(best, len(frequencies))
        wave = (
            samples[row]
            if row < channels
            else samples[row - channels + 1] - samples[row - channels]
        )
        carrier = 2 * np.pi * frequencies[peak] * np.arange(count) / rate
        envelope = np.convolve(
            wave * _oscillator(frequencies[peak], count, rate), hann(rate + 1), "same"
        )
        orders = np.arange(1, int(_BAND[1] / frequencies[peak]) + 1)
        yield np.outer(orders, carrier + np.angle(envelope))


@lru_cache(maxsize=8)
def _fundamentals(count: int, rate: int) -> tuple[list[float], Samples]:
    """The frequencies searched, and their Hann-tapered DFT with real and imaginary columns."""
    first, last = (round(edge * count / rate) for edge in _FUNDAMENTALS)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(count), np.arange(first, last)) / count)
    transform = (waves * hann(count)[:, None]).astype(np.complex64).view(np.float32)
    return [column * rate / count for column in range(first, last)], transform


@lru_cache(maxsize=64)
def _oscillator(frequency: float, count: int, rate: int) -> NDArray[np.complex64]:
    return np.exp(-2j * np.pi * frequency * np.arange(count) / rate).astype(np.complex64)


def _correction(samples: Samples, phases: Samples) -> Samples:
    """What replaces the sinusoids of these (n_lines, n_samples) phases by the background."""
    basis = np.concatenate([np.cos(phases), np.sin(phases)])
    size, both = len(basis), np.concatenate([basis, basis * _beat(samples.shape[1])]).T
    grams, products = (basis @ both).astype(np.float64), samples @ both
    # The ridge copes with a line that is also another's harmonic.
    inverse = np.linalg.inv(grams[:, :size] + 1e-3 * grams[0, 0] * np.eye(size))
    lines = products[:, :size] @ inverse
    background = (products[:, size:] - lines @ grams[:, size:]) @ inverse
    return (background - lines).astype(np.float32) @ basis


@lru_cache(maxsize=8)
def _beat(count: int) -> Samples:
    """Turns a Fourier coefficient into the sum of its two neighbours, with the variance of one."""
    return np.cos(np.linspace(0, 2 * np.pi, count, dtype=np.float32)) * np.float32(2**0.5)
