import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.signal.lines import find_lines, without_lines
from streamer.signal.shape import segment_spectra

RATE = 128
TIMES = np.arange(8 * RATE) / RATE


def background(seed):
    return np.random.default_rng(seed).normal(0, 4, (4, len(TIMES)))


def cancelled(samples):
    lines = find_lines(samples.astype("f4"), RATE)
    return without_lines(samples[None].astype("f4"), [lines], RATE)[0], lines


def spectrum(samples, cleaned=True):
    samples = cancelled(samples)[0] if cleaned else samples
    return np.log(np.mean(np.abs(segment_spectra(samples)) ** 2, axis=(1, 2)))[3:27]


@given(st.floats(3.5, 27), st.floats(3, 30), st.integers(1, 4), st.integers(0, 99))
def test_a_line_of_any_frequency_leaves_the_spectrum_as_it_was(hertz, microvolts, sites, seed):
    plain = background(seed)
    line = microvolts * np.sin(2 * np.pi * hertz * TIMES + np.arange(4)[:, None])
    line[sites:] = 0
    assert spectrum(plain + line) == pytest.approx(spectrum(plain, cleaned=False), abs=0.4)


def test_the_harmonics_of_a_drifting_line_are_removed():
    plain, phase = background(0), 2 * np.pi * (5.1 * TIMES + 0.02 * TIMES**2)
    hum = sum(20 / order**1.5 * np.sin(order * phase) for order in (1, 2, 3))
    spoiled = plain + hum * np.linspace(0.5, 1.5, 4)[:, None]
    before = spectrum(plain, cleaned=False)[5:]
    assert np.abs(spectrum(spoiled, cleaned=False)[5:] - before).max() > 3
    assert spectrum(spoiled)[5:] == pytest.approx(before, abs=0.4)


def test_blinks_do_not_mask_a_line():
    blinks = sum(400 * np.exp(-(((TIMES - at) / 0.04) ** 2)) for at in (2, 3.7, 5.6))
    line = 8 * np.sin(2 * np.pi * 8.3 * TIMES) * np.array([[1], [0], [0], [0]])
    _, lines = cancelled(background(0) + blinks * np.array([[1], [0.5], [0.3], [2]]) + line)
    assert lines[0] == pytest.approx(8.3, abs=0.03)


def test_a_rhythm_is_no_line():
    hertz = np.fft.rfftfreq(len(TIMES), 1 / RATE)
    peak = 1 + 8 * np.exp(-(((hertz - 10) / 0.7) ** 2))
    alphas = [np.fft.irfft(np.fft.rfft(background(seed)) * peak) for seed in range(20)]
    lost = [spectrum(alpha, cleaned=False)[7] - spectrum(alpha)[7] for alpha in alphas]
    assert abs(np.mean(lost)) < 0.15  # of a sharp peak, with only 8 s to judge by
