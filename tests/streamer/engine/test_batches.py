"""Windows that are scored together give exactly what they give one by one."""

import numpy as np
import pytest

from firmware_bridge.source import Chunk, StreamInfo
from streamer.common.batching import Batcher
from streamer.common.events import CleanWindow, Estimate
from streamer.engine.pipeline import Pipeline
from streamer.inference.bundle import Bundle
from tests.streamer.batching import together
from tests.streamer.signals import simulated


def troubled(headset):
    """A minute with a line, a drifting hum, lost samples, and a site that is noisy for a while."""
    take = simulated(headset, 60)
    times, (samples, sites) = take.times, take.data.shape
    data = take.data + 6 * np.sin(2 * np.pi * 17.3 * times + np.arange(sites))
    data += (
        (times > 35)
        * 15
        * np.sin(2 * np.pi * (5 * times + 0.002 * times**2))
        * (np.arange(sites) % 2)
    )
    data[:, 1:2] += (np.abs(times - 25) < 6) * np.random.default_rng(0).normal(0, 150, (samples, 1))
    data[3000:3012] = np.nan
    return take.having(data)


def run(take, rows, **keywords):
    pipeline = Pipeline(StreamInfo("take", take.rate, take.sites), **keywords)
    events = pipeline.mark("eyes open", 41.0)
    for first in range(0, len(take.data), rows):
        events += pipeline.push(Chunk(take.data[first : first + rows]))
    return events + pipeline.finish()


def assert_same(these, those):
    for one, other in zip(these, those, strict=True):
        if isinstance(one, CleanWindow):
            assert np.array_equal(one.window, other.window)
        else:
            assert one == other


@pytest.mark.parametrize("headset", ["cap", "muse"])
def test_the_batch_size_changes_no_bit(headset):
    take = troubled(headset)
    singly, *batched = (run(take, rows, windows=True) for rows in (100, 700, len(take.data)))
    estimates = [event for event in singly if isinstance(event, Estimate)]
    assert len({tuple(estimate.quality.values()) for estimate in estimates}) > 1
    assert {estimate.eyes for estimate in estimates} == {"closed", "open"}
    for events in batched:
        assert_same(singly, events)


def test_sources_that_share_batches_get_what_they_get_alone(monkeypatch):
    cap, muse = troubled("cap"), troubled("muse")
    takes = [cap, simulated("cap", 60, 1), cap.having(cap.data[::-1]), muse, muse, muse]
    rails = [None] * 5 + [(-20.0, np.sort(muse.data[:, 0])[-2000])]
    takes[-1] = muse.having(np.minimum(muse.data, rails[-1][1]))

    def pipelines():
        return [
            Pipeline(StreamInfo(str(n), take.rate, take.sites, rails=rails[n]), windows=True)
            for n, take in enumerate(takes)
        ]

    sizes, logits, batcher = [], Bundle.logits, Batcher(most=8)
    monkeypatch.setattr(Bundle, "logits", lambda self, x: sizes.append(len(x)) or logits(self, x))
    pairs = list(zip(pipelines(), pipelines(), strict=True))
    for first in range(0, 60 * 256, 400):
        chunks = [Chunk(take.data[first : first + 400]) for take in takes]
        works = [one.work_on(chunk) for (one, _), chunk in zip(pairs, chunks, strict=True)]
        for (_, alone), chunk, shared in zip(pairs, chunks, together(batcher, works), strict=True):
            assert_same(alone.push(chunk), shared.result())
    assert max(sizes) >= 8  # one source's chunk completes two windows at most
    assert all(one.finish() == alone.finish() for one, alone in pairs)


@pytest.mark.parametrize("kind", [list, np.array])
def test_rails_in_any_sequence_give_the_same_events(kind):
    take = simulated("muse", 12)

    def work(rails):
        info = StreamInfo("take", take.rate, take.sites, rails=rails)
        return Pipeline(info).work_on(Chunk(take.data))

    plain, other = together(Batcher(most=2), [work((-1e3, 1e3)), work(kind([-1e3, 1e3]))])
    assert any(isinstance(event, Estimate) for event in plain.result(60))
    assert other.result(60) == plain.result()


def test_the_summary_alone_is_the_same_summary():
    take = troubled("muse")
    summary = run(take, 100)[-1]
    assert summary.risk is not None
    assert run(take, 5000, summary_only=True)[-1] == summary
