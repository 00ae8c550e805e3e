import numpy as np
import pytest

from streamer.signal.chain import WIDE_RATE
from streamer.signal.scope import spectrum


def test_the_drawn_spectrum_holds_a_rhythm_at_its_frequency_and_power():
    t = np.arange(4 * WIDE_RATE) / WIDE_RATE
    hertz, density = spectrum(np.outer([1, 10, 500], np.sin(2 * np.pi * 11 * t)))
    assert hertz.tolist() == list(range(2, 46))
    assert hertz[density.argmax()] == 11
    assert density.sum() == pytest.approx(10**2 / 2, rel=0.01)
