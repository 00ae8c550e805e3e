import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from firmware_bridge.errors import InputError, SourceLostError
from firmware_bridge.headsets import HEADSETS
from firmware_bridge.lsl import streams as lsl_streams
from firmware_bridge.lsl.library import load, quiet_config, read_settings
from streamer.common.events import Block
from streamer.signal.timeline.timeline import Timeline
from streamer.sources.inventory import inventory
from streamer.sources.opening import open_source
from tests.firmware_bridge.live import (
    MUSE,
    eeg_streams,
    gather,
    options,
    outlet,
    send,
    unique,
    until,
)

EPOC, CYTON, DAISY, UNICORN = (HEADSETS[n].sites for n in ("epoc", "cyton", "daisy", "unicorn"))
EMOTIV = ["Timestamp", "Counter", "Interpolate", *EPOC, "HardwareMarker", "Markers"]
GUI = {"source_id": "openbcigui"}
LOOPBACK = Path(__file__).parents[1] / "lsl_api.cfg"

# name, what is announced, the columns that hold EEG, their sites, the size of a microvolt
PROFILES = {
    "muse-lsl": ("Muse", {"labels": [*MUSE, "Right AUX"], "source_id": "Muse00:55"}, 0, MUSE, 1),
    "BlueMuse": (
        "MuseS-1A2B (00:55:da:b0:1a:2b) EEG",
        {"labels": [*MUSE, "AUX1", "AUX2", "Secondary Timestamp"], "format": "double64"},
        *(0, MUSE, 1),
    ),
    "OpenBCI GUI": ("obci_eeg1", {"labels": 8, "rate": 250, **GUI}, 0, CYTON, 1),
    "OpenBCI GUI, Daisy": ("obci_eeg2", {"labels": 16, "rate": 125, **GUI}, 0, DAISY, 1),
    "EmotivPRO": ("EmotivDataStream-EEG", {"labels": EMOTIV, "rate": 128, "unit": ""}, 3, EPOC, 1),
    "Unicorn": ("UN-2019.08.06", {"labels": 17, "rate": 250, "kind": "Data"}, 0, UNICORN, 1),
    "mne-lsl": (
        "player",
        {"labels": ["EEG T3-LE", "EEG O1-LE"], "kind": "eeg", "unit": "0", "format": "double64"},
        *(0, ["T7", "O1"], 1e-6),
    ),
    "mne-lsl, mixed types": (
        "player",
        {"labels": ["Fp1", "C3", "C4"], "types": ["eog", "eeg", "eeg"], "kind": "", "unit": "0"},
        *(1, ["C3", "C4"], 1e-6),
    ),
    "no labels, no unit, volts": ("bare", {"labels": 2}, 0, ["ch1", "ch2"], 1e-6),
    "names straight under desc": ("rteeg", {"bare": True, "unit": ""}, 0, MUSE, 1),
    "labels of the wrong number": ("odd", {"width": 2}, 0, ["ch1", "ch2"], 1),
    "integers": ("ints", {"format": "int16"}, 0, MUSE, 1),
    "a unit for each channel": (
        *("mixed", {"labels": ["O1", "O2"], "unit": ["uV", "mV"]}),
        *(0, ["O1", "O2"], np.array([1, 1e-3])),
    ),
}


@pytest.mark.parametrize("program", PROFILES)
def test_what_real_programs_announce_is_read_as_their_eeg_in_microvolts(program, capfd):
    prefix, announced, first, sites, scale = PROFILES[program]
    name, rate = unique(prefix), announced.get("rate", 256)
    stream = outlet(name, **announced)
    eeg = np.round(np.random.default_rng(0).normal(4200, 15, (2 * rate, len(sites))))
    rows = np.full((len(eeg), stream.channel_count), 7.0)
    rows[:, first : first + len(sites)] = eeg * scale
    with open_source(f"lsl:{name}", options()) as source:
        send(stream, rows.astype(int) if program == "integers" else rows, np.arange(len(rows)) + 1)
        timeline, chunk = Timeline(source.info), gather(source, len(rows))
    blocks = timeline.push(type(chunk)(chunk.data)) + timeline.flush()
    assert (source.info.channels, source.info.rate) == (tuple(sites), rate)
    assert np.allclose(np.vstack([b.data for b in blocks if isinstance(b, Block)]), eeg, atol=0.01)
    assert capfd.readouterr() == ("", "")


def test_emotivs_counter_and_its_interpolated_samples_show_what_was_lost():
    name, number = unique("EmotivDataStream-EEG"), np.arange(600)
    stream = outlet(name, EMOTIV, rate=128)
    rows = np.ones((600, len(EMOTIV)))
    rows[:, 1], rows[:, 2] = number % 128, number == 500
    rows = np.delete(rows, [200, 201, 202, 383, 384], axis=0)
    with open_source(f"lsl:{name}", options()) as source:
        send(stream, rows, np.ones(len(rows)))
        chunk = gather(source, len(rows))
    assert {int(row): chunk.lost[row] for row in np.flatnonzero(chunk.lost)} == {200: 3, 380: 2}
    assert np.flatnonzero(np.isnan(chunk.data).all(axis=1)).tolist() == [495]


def test_two_streams_of_one_name_are_listed_with_a_way_to_choose():
    name = unique()
    streams = [outlet(name, source_id="left"), outlet(name, ["O1", "O2"], source_id="right")]
    until(lambda: sum(found.name == name for found in eeg_streams()) == len(streams))
    with pytest.raises(InputError, match="2 EEG streams") as refusal:
        open_source(f"lsl:{name}", options())
    choices = re.findall(r"lsl:\S+", str(refusal.value))
    assert choices == [f"lsl:{name}@left", f"lsl:{name}@right"]
    with open_source(choices[1], options()) as source:
        assert source.info.channels == ("O1", "O2")


def test_motion_pulse_and_spectra_that_share_the_name_are_no_ambiguity():
    name = unique("Muse")
    streams = [outlet(name, 3, kind=kind, rate=64) for kind in ("PPG", "ACC", "GYRO")]
    streams += [outlet(name, 125, source_id="openbcigui"), outlet(name)]
    with open_source(f"lsl:{name}", options()) as source:
        assert source.info.channels == tuple(MUSE)


def test_a_name_that_is_not_there_lists_those_that_are_as_plain_text():
    name = unique("\x1b[31m'[red]")
    stream = outlet(name, source_id="x")
    until(lambda: any(found.name == name for found in eeg_streams()))
    with pytest.raises(InputError, match="No EEG stream called 'absent'") as refusal:
        open_source("lsl:absent", options({"wait": "1"}))
    assert name[-8:] in str(refusal.value)
    assert "\x1b" not in str(refusal.value)
    with open_source(f"lsl:{name}", options()):
        assert stream.have_consumers()


def test_a_reader_that_falls_behind_finds_a_bounded_backlog_and_a_count_of_the_rest():
    name, total = unique(), 60 * 256
    stream = outlet(name)
    rows = np.arange(total)[:, None] + np.ones(4)
    with open_source(f"lsl:{name}", options({"backlog": "5"})) as source:
        send(stream, rows, 1 + np.arange(total) / 256)
        until(lambda: source._chunks and source._chunks[-1].data[-1, 0] == total)
        held = source._queued_rows
        chunk = gather(source, held)
    assert held <= 5 * 256
    assert chunk.lost.sum() == total - held
    assert np.array_equal(chunk.data, rows[-held:])


def test_the_users_own_configuration_stays_in_force_and_its_log_off_the_terminal(tmp_path):
    session, config = unique(), tmp_path / "lsl_api.cfg"
    text = LOOPBACK.read_text().replace("[lab]", f"[lab]\nSessionID = {session}")
    config.write_text(re.sub(r"level = \S+", "level = 9", text))
    script = (
        "from tests.firmware_bridge.live import *\n"
        "from streamer.sources.opening import open_source\n"
        "stream, motion = outlet('only'), outlet('moves', 3, kind='ACC')\n"
        "with open_source('lsl', options()) as source:\n"
        "    print(source.info.name, stream.get_info().session_id())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"LSLAPICFG": str(config)},
        cwd=LOOPBACK.parents[1],
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == (f"lsl:only {session}\n", "")


def test_only_the_log_level_is_changed_and_a_log_file_is_respected(tmp_path):
    settings, again = read_settings(LOOPBACK), tmp_path / "again.cfg"
    again.write_text(quiet_config(settings))
    assert read_settings(again) == settings | {("log", "level"): "-3"}
    logging = settings | {("log", "file"): "lsl.log"}
    again.write_text(quiet_config(logging))
    assert read_settings(again) == logging


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (None, "Cannot read"),
        ("[multicast]\nResolveScope machine", "Line 2 .* is not KEY = VALUE"),
        ("[multicast]\nResolveScope = local", "none of machine"),
        ("[lab]\nSessionID = a\nSessionID = b", "a second time"),
    ],
)
def test_a_configuration_that_liblsl_would_ignore_is_refused(tmp_path, text, fault):
    if text:
        (tmp_path / "lsl.cfg").write_text(text)
    with pytest.raises(InputError, match=fault):
        read_settings(tmp_path / "lsl.cfg")


def test_of_two_outlets_with_one_name_and_id_the_one_that_delivers_is_taken():
    name, stop = unique(), threading.Event()
    hung, restarted = outlet(name), outlet(name)

    def push():
        while not stop.wait(0.05):
            restarted.push_sample([0.0] * 4)

    pusher = threading.Thread(target=push)
    pusher.start()
    try:
        found = lsl_streams.find(name, 60, prefer=name)
    finally:
        stop.set()
        pusher.join()
    assert found.uid == restarted.get_info().uid() != hung.get_info().uid()


def test_sources_that_open_together_share_a_search(monkeypatch):
    names, searches, resolve = [unique() for _ in range(12)], [], load().resolve_streams
    streams = [outlet(name) for name in names]
    monkeypatch.setattr(load(), "resolve_streams", lambda s: searches.append(s) or resolve(s))
    with ThreadPoolExecutor(len(names)) as pool:
        found = list(pool.map(lambda name: lsl_streams.find(name, 60).uid, names))
    assert found == [stream.get_info().uid() for stream in streams]
    assert len(searches) < len(names) / 2


@pytest.mark.parametrize(("kind", "width"), [("EEG", 5), ("FFT", 125)])
def test_the_openbci_guis_derived_values_get_the_remedy_timeseriesraw(kind, width, monkeypatch):
    stream = outlet("obci_eeg1", width, kind=kind, source_id="openbcigui")
    found = [lsl_streams.ResolvedStream.of(stream.get_info())]
    monkeypatch.setattr(lsl_streams, "search", lambda: found)
    for spec in ("lsl", "lsl:obci_eeg1"):
        with pytest.raises(InputError, match=r"TimeSeriesRaw\.$"):
            open_source(spec, options({"wait": "0.1"}))
    assert "TimeSeriesRaw" in inventory("lsl")[0].detail


def test_with_a_long_latency_samples_wait_for_their_window_and_survive_the_streams_end():
    name, rows = unique(), np.arange(1200.0).reshape(300, 4)
    stream, stamps = outlet(name), 50 + np.arange(300) / 256
    with open_source(f"lsl:{name}", options()) as source:
        source.latency = 60
        source.expect(200)
        assert not len(source.read(0.5).data)  # the pull that began with a short latency is over
        send(stream, rows[:100], stamps[:100])
        assert not len(source.read(0.5).data)
        send(stream, rows[100:200], stamps[100:200])
        assert np.array_equal(source.read(90).data, rows[:200])
        source.expect(200)
        send(stream, rows[200:], stamps[200:])
        assert not len(source.read(1.5).data)
        del stream
        assert np.array_equal(source.read(90).data, rows[200:])
        with pytest.raises(SourceLostError):
            source.read(90)
