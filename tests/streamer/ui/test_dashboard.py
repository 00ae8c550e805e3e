import math
from contextlib import asynccontextmanager

import pytest
from msgspec.structs import replace

from firmware_bridge.errors import InputError
from firmware_bridge.text import printable
from streamer.common.events import Marker, Status
from streamer.monitoring.monitor import Monitor, Plan
from streamer.qpu.live.client import LiveState
from streamer.ui.dashboard.app import MonitorApp
from tests.streamer.ui import script
from tests.streamer.ui.script import HOSTILE, PATIENCE, SIZES, Cued, assert_snapshot, sees


@asynccontextmanager
async def dashboard(*specs, size=(80, 24), qpu=None, **plan):
    sources = {spec: Cued() for spec in specs}
    monitor = Monitor(
        Plan(specs, **plan),
        watch=lambda spec, *a, **k: sources[spec](spec, *a, **k),
        outputs={"qpu": qpu} if qpu else None,
    )
    app = MonitorApp(monitor)
    try:
        async with app.run_test(size=size) as pilot:
            await sees(pilot, "connecting")
            yield pilot, monitor, *sources.values()
    finally:
        monitor.stop.set()
    assert monitor.done.wait(PATIENCE)


def two_minutes(source, name="lsl:Muse", headset="muse", simulated=False, **bad):
    estimates = [
        script.estimate(t, round(0.43 + 0.1 * math.sin(t / 17), 4), headset=headset)
        for t in range(16, 121)
    ]
    source.play(
        script.opened(name, headset, simulated), *estimates, script.view(120, headset, **bad)
    )


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("headset", ["muse", "cap"])
async def test_one_source(size, headset):
    async with dashboard("lsl", size=size) as (pilot, _, source):
        source.play(script.opened("lsl:Lab", headset), Marker("", 40, "eyes closed"))
        bad = {"muse": {"AF7": "noisy"}, "cap": {"F7": "flat", "O2": "railed"}}[headset]
        two_minutes(source, "lsl:Lab", headset, **bad)
        shown = await sees(pilot, "Inconclusive", "255.9 Hz", "12 samples lost", f"model {headset}")
        assert all(site in shown for site in script.quality(headset))
        assert_snapshot(f"monitor-{headset}", size, shown)


@pytest.mark.parametrize("size", SIZES)
async def test_overview_opens_each_source_and_one_failure_leaves_the_rest(size):
    async with dashboard("lsl:A", "sim", "lsl:C", size=size) as (pilot, _, first, second, third):
        two_minutes(first, "lsl:A", TP9="noisy")
        third.play(InputError("No stream is called C."))
        two_minutes(second, "sim:cap", "cap", simulated=True)
        assert_snapshot("overview", size, await sees(pilot, "2 streaming", "No stream is called C"))
        await pilot.press("2")
        await sees(pilot, "2/3  sim:cap", "closed · SIMULATED")
        await pilot.press("left")
        assert "SIMULATED" not in await sees(pilot, "1/3  lsl:A")
        await pilot.press("escape", "up", "enter")
        await sees(pilot, "3/3  lsl:C", "failed", "No stream is called C")


async def test_a_stalled_estimate_is_stale_until_a_new_one_comes():
    async with dashboard("lsl") as (pilot, _, source):
        two_minutes(source)
        source.play(Status("", 120, "stalled", "no samples for 3 s"))
        await sees(pilot, "STALE", "No samples for 3 s.")
        source.play(Status("", 120, "reconnected"))
        await sees(pilot, "STALE", "streaming")
        source.play(script.estimate(140, 0.3))
        assert "STALE" not in await sees(pilot, "risk 30% (11-52%)")


async def test_an_estimate_shows_its_sites_notes_and_measures_and_a_key_switches_eyes():
    async with dashboard("lsl") as (pilot, monitor, source):
        two_minutes(source)
        latest = script.estimate(121)
        source.play(replace(latest, sites_used=("TP9", "TP10"), notes=("the age is assumed",)))
        await sees(pilot, "TP9 TP10 · 2:01 clean", "The age is assumed.", "10.2 Hz", "β 15%")
        for eyes in ("open", "closed"):
            await pilot.press("e")
            await sees(pilot, f"▲ eyes {eyes}")
            assert monitor.runners[0].state.eyes == eyes
        source.play(replace(latest, eyes="open"))
        await sees(pilot, "Estimate · eyes open")


async def test_a_model_of_other_classes_is_never_worded_as_depression():
    async with dashboard("lsl", size=(160, 50)) as (pilot, _, source):
        opened = script.opened()
        manifest = replace(opened.manifest, classes=("nonresponder", "responder"))
        source.play(replace(opened, manifest=manifest))
        source.play(replace(script.estimate(20, 0.75), verdict="elevated"))
        shown = await sees(pilot, "P(responder) 75%", "0% nonresponder", 'labelled "responder"')
        await pilot.press("question_mark")
        assert "depress" not in shown + await sees(pilot, "Measures", "in 100 people")


async def test_a_declined_estimate_gives_its_reason_and_no_number():
    async with dashboard("lsl") as (pilot, _, source):
        two_minutes(source)
        source.play(script.estimate(121, None, dropped="flat signal at TP9"))
        assert "risk" not in await sees(pilot, "No estimate", "Flat signal at TP9.")


async def test_a_marker_is_stamped_at_its_key_and_reaches_the_plot_and_the_log(tmp_path):
    log = tmp_path / "log.jsonl"
    async with dashboard("lsl", log=log) as (pilot, _, source):
        source.play(script.opened(), script.estimate(16), script.raw(19))
        await pilot.press("m")
        source.play(script.raw(20, 5))
        await pilot.press("q", "1", "enter")
        await sees(pilot, "▲q1", "LOG")
        await pilot.press("m", "x", "escape", "m", "enter")
        await sees(pilot, "marker 2")
    markers = [line for line in log.read_text().splitlines() if '"marker"' in line]
    assert markers == [
        '{"type":"marker","source":"lsl:Muse","t":20.0,"label":"q1"}',
        '{"type":"marker","source":"lsl:Muse","t":25.0,"label":"marker 2"}',
    ]


@pytest.mark.parametrize("name", HOSTILE)
async def test_names_stay_text(name):
    async with dashboard(name, "b", size=(160, 50)) as (pilot, _, source, _other):
        source.play(script.opened(name), Marker("", 1, name), Status("", 2, "stalled", name))
        for key, sign in (("escape", "Sources"), ("1", "Traces"), ("m", "Name the marker")):
            await pilot.press(key)
            shown = await sees(pilot, sign, printable(name))
            assert printable(shown, keep="\n") == shown
        await pilot.press("escape", "question_mark")
        await sees(pilot, "Events, newest first", f"▲ {printable(name)}", "not a diagnosis")


async def test_traces_page_and_any_size_draws():
    async with dashboard("lsl") as (pilot, _, source):
        two_minutes(source, headset="cap")
        await sees(pilot, "Traces 1-4 of 19")
        await pilot.press("down", "z")
        await sees(pilot, "Traces 5-8 of 19", "from the start")
        for size in ((80, 36), (120, 24), (120, 36), (132, 42), (240, 70)):
            await pilot.resize_terminal(*size)
            await sees(pilot, "risk 50%", "100%┤", "●O2", "Traces", ".01", "not a diagnosis")
        for size in ((20, 6), (50, 15)):
            await pilot.resize_terminal(*size)
            await sees(pilot, "ot a diagnosis")


class IdleQpu:
    state = LiveState(
        "aer", False, None, "running", waiting=3, done=20, mean_error=0.012, within=19
    )

    title = "QPU check"

    def take(self, event): ...
    def close(self): ...


async def test_the_qpu_panel_fits_the_smallest_screen():
    async with dashboard("lsl", qpu=IdleQpu()) as (pilot, _, source):
        two_minutes(source)
        await sees(pilot, "3/256 waiting", "QPU s", "1.2 points", "Inconclusive", "TP10", "100%┤")
        await sees(pilot, "⣶", "30   Hz")  # the spectrum still has room
