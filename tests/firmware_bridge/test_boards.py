import gc

import numpy as np
import pytest

from firmware_bridge.counters import UnknownCounter, board_counter
from firmware_bridge.errors import InputError
from firmware_bridge.options import SourceOptions, source_options
from streamer.sources.opening import open_source
from tests.firmware_bridge.live import gather, simulated


@pytest.mark.parametrize("name", ["synthetic", "SYNTHETIC_BOARD", "-1"])
def test_the_synthetic_board_streams_and_is_marked_simulated(name, capfd):
    with open_source(f"brainflow:{name}") as source:
        chunk = gather(source, 25)
    assert (source.info.name, source.info.simulated) == ("brainflow:synthetic", True)
    assert chunk.data.shape[1] == 16
    assert capfd.readouterr() == ("", "")


def test_the_playback_board_gives_its_file_once_with_its_losses_and_ends(tmp_path):
    eeg = simulated("cyton", 1.2)
    table = np.zeros((300, 24))
    table[:, 0], table[:, 1:9], table[:, 22] = np.arange(300) % 256, eeg, 1e9 + np.arange(300) / 250
    kept = np.r_[:254, 257:300]
    np.savetxt(tmp_path / "cyton.csv", table[kept], "%.6f", "\t")
    settings = {"file": str(tmp_path / "cyton.csv"), "master_board": "cyton"}
    with open_source("brainflow:playback", SourceOptions(connection=settings)) as source:
        chunk = gather(source, 1000)
    assert np.allclose(chunk.data, eeg[kept], atol=1e-5)
    assert np.allclose(chunk.stamps, table[kept, 22], atol=1e-5, rtol=0)
    assert (chunk.lost[254], chunk.lost.sum(), source.info.headset) == (3, 3, "cyton")
    with pytest.raises(InputError, match="no row of the 32 columns"):
        open_source(
            "brainflow:playback", SourceOptions(connection=settings | {"master_board": "2"})
        )


@pytest.mark.parametrize(
    ("board", "settings", "message"),
    [
        ("streaming", {}, "multicasts"),
        ("-2", {}, "multicasts"),
        ("syntetic", {}, "Did you mean synthetic"),
        ("", {}, "no EEG board"),
        ("cyton", {}, "needs --option serial_port="),
        ("synthetic", {"serialport": "x"}, "Try serial_port"),
        ("synthetic", {"timeout": "soon"}, "whole number"),
        ("playback", {"file": "absent.csv", "master_board": "cyton"}, "Cannot read absent.csv"),
    ],
)
def test_a_board_that_cannot_be_used_is_refused_with_the_remedy(board, settings, message):
    with pytest.raises(InputError, match=message):
        open_source(f"brainflow:{board}", source_options(connection=settings))


@pytest.mark.parametrize(
    ("board", "counts", "lost"),
    [
        (0, [254, 255, 0, 3], 2),
        (2, [253, 255, 1, 5], 1),
        (1, [99, 99, 0, 0, 2, 2], 2),
        (1, [200, 200, 0, 101, 101], 0),
        (38, [65535] * 12 + [0] * 12 + [2] * 12, 12),
        (8, [70_000, 70_001, 70_005, 1], 3),
    ],
)
def test_each_boards_counter(board, counts, lost):
    counter = board_counter(board)
    assert sum(counter.lost(np.array([count]))[0] for count in counts) == lost


def test_a_column_that_does_not_count_is_not_believed():
    assert UnknownCounter().lost(np.random.default_rng(0).normal(0, 50, 100)) is None
    assert UnknownCounter().lost(np.zeros(100)) is None


def test_a_closed_or_refused_connection_does_not_take_the_open_one_with_it():
    source = open_source("brainflow:synthetic")
    source.close()
    with source.reopen() as again:
        with pytest.raises(InputError, match="already open"):
            source.reopen()
        del source
        gc.collect()
        assert len(gather(again, 125).data) >= 125
