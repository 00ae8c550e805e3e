"""Causal, anti-aliased resampling between any two rates.

soxr's stream holds samples back in blocks of its own choosing. This one gives each output as soon
as its inputs are there, so the sample that completes a window also yields it.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_ATTENUATION_DB = 80.0
_PIECE = 64  # outputs in one matrix product; bounds the matrix at high input rates
_TABLE = 4096


class Resampler:
    """A Kaiser-windowed sinc that passes up to `keep` Hz and lets nothing alias below that.

    The signal is taken as zero before its first sample, and comes out late by half the kernel.
    """

    def __init__(self, rate_in: float, rate_out: float, keep: float, n_channels: int) -> None:
        slower = min(rate_in, rate_out)
        transition = min(max(slower - 2 * keep, 0.1 * slower), 0.3 * slower)
        seconds = (_ATTENUATION_DB - 8) / (14.36 * transition)
        self._step = rate_in / rate_out
        self._shape = (seconds * rate_in, slower / rate_in)
        self._taps = math.ceil(seconds * rate_in) + 1
        self._held = np.zeros((n_channels, self._taps))
        self._received = 0
        self._produced = 0

    def push(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        """(n_channels, n_in) to every output, (n_channels, n_out), that is now determined."""
        if self._step == 1:
            return samples
        held = np.concatenate([self._held, samples], axis=1)
        self._received += samples.shape[1]
        origin = self._received - held.shape[1]
        due = math.ceil(self._received / self._step - 1e-6)
        pieces = [held[:, :0]]
        for first in range(self._produced, due, _PIECE):
            position = round(first * self._step, 7)
            newest = math.floor(position)
            count = min(_PIECE, due - first)
            phase = round(position - newest, 7)
            weights = _weights(phase, count, self._step, self._taps, *self._shape)
            inputs = held[:, newest - self._taps + 1 - origin :][:, : len(weights)]
            pieces.append(inputs @ weights[: inputs.shape[1]])
        self._produced = due
        self._held = held[:, -self._taps :]
        return np.concatenate(pieces, axis=1)


@lru_cache(maxsize=16)
def _kernel(length: float, bandwidth: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    ages = np.linspace(0, length, _TABLE + 1)
    window = np.kaiser(_TABLE + 1, 0.1102 * (_ATTENUATION_DB - 8.7))
    return ages, np.sinc(bandwidth * (ages - length / 2)) * (window - window[0])


@lru_cache(maxsize=48)
def _weights(
    phase: float, count: int, step: float, taps: int, length: float, bandwidth: float
) -> NDArray[np.float64]:
    """(n_in, count): how much each input adds to each of `count` consecutive outputs."""
    positions = phase + step * np.arange(count)
    inputs = np.arange(1 - taps, math.floor(positions[-1]) + 1)
    weights = np.interp(positions - inputs[:, None], *_kernel(length, bandwidth), left=0, right=0)
    return weights / weights.sum(axis=0)
