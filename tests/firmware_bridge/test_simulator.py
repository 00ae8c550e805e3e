from itertools import islice

import numpy as np
import pytest
from scipy.signal import welch

from firmware_bridge.errors import InputError
from firmware_bridge.headsets import HEADSETS
from firmware_bridge.simulator import SimulatedSource


def take(source, seconds):
    return np.concatenate([source.read(0).data for _ in range(10 * seconds)])


@pytest.mark.parametrize("name", HEADSETS)
def test_every_headset_streams_its_sites_at_its_rate_marked_as_simulated(name):
    source = SimulatedSource(name, 0)
    assert source.info.simulated
    assert not source.info.live
    assert source.info.channels == HEADSETS[name].sites
    assert take(source, 3).shape == (3 * HEADSETS[name].rate, len(HEADSETS[name].sites))


def test_the_seed_alone_decides_the_samples():
    watched = SimulatedSource("muse", 3)
    list(islice(watched.artefacts(), 5))
    same = np.concatenate([watched.read(timeout).data for timeout in [0, 5] * 700])
    assert np.array_equal(same, take(SimulatedSource("muse", 3), 140))
    assert not np.allclose(same, take(SimulatedSource("muse", -3), 140))


def test_the_spectrum_has_alpha_at_the_back_a_mains_line_and_no_empty_top():
    source = SimulatedSource("cap", 1)
    _, density = welch(take(source, 30).T, 256, nperseg=256)
    back, front = (density[source.info.channels.index(site)] for site in ("O1", "Fp1"))
    assert back[10] > 2 * max(back[6], back[15], front[10])
    typical = np.median(density, axis=0)
    assert typical[50] > 5 * typical[55]
    assert typical[55:100].min() > 0.01


def test_large_swings_come_only_with_the_scheduled_artefacts():
    source = SimulatedSource("cyton", 2)
    large = np.abs(take(source, 200)).max(axis=1) > 100
    expected = np.zeros_like(large)
    artefacts = [found for found in islice(source.artefacts(), 12) if found.end < 200]
    assert {found.kind for found in artefacts} == {"blink", "loose"}
    for found in artefacts:
        span = slice(int(found.start * 250), int(found.end * 250) + 1)
        assert large[span].any()
        expected[span] = True
    assert not large[~expected].any()


def test_an_unknown_headset_is_refused_with_the_choices():
    with pytest.raises(InputError, match="muse"):
        SimulatedSource("helmet", 0)
