"""The loop: read one source, and yield what happens as typed events. It knows no UI."""

import math
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from firmware_bridge.errors import EegscreenError
from firmware_bridge.source import Source, SourceOptions, StreamInfo
from streamer.clock import Clock
from streamer.events import Event, Opened, Status
from streamer.feed import Notice, Reopened, follow, play
from streamer.pipeline import Pipeline
from streamer.sources import open_source

VIEW_SECONDS = 0.2
PATIENCE_SECONDS = 10.0
"""How long a silent source may overrun `duration` before the loop stops waiting for it."""


def watch(
    spec: str,
    options: SourceOptions | None = None,
    *,
    model: Path | None = None,
    duration: float | None = None,
    speed: float = 1.0,
    clock: Clock | None = None,
    stop: threading.Event | None = None,
    views: bool = False,
    raw: bool = False,
    windows: bool = False,
    opener: Callable[[str, SourceOptions], Source] = open_source,
) -> Generator[Event, None, None]:
    """Yield `Opened`, then a source's events as they happen, and last its `Summary`.

    `duration` is in the source's own seconds. `speed` paces recordings and the simulator, with
    `math.inf` for as fast as possible. A source that cannot be opened raises before any event; one
    that fails later raises after its summary. A live source that comes back different is summed
    up, and begins again with another `Opened`.
    """
    options, clock, stop = options or SourceOptions(), clock or Clock(), stop or threading.Event()

    def begin(info: StreamInfo, t: float) -> Pipeline:
        pipeline = Pipeline(info, model=model, mains=options.mains, raw=raw, windows=windows)
        pipeline.timeline.start = t
        pipeline.timeline.until = math.inf if duration is None else duration
        return pipeline

    with opener(spec, options) as source:
        info = source.info
        pipeline = begin(info, 0.0)
        yield Opened(info.name, info, pipeline.bundle.manifest)
        if info.live:
            feed = follow(source, lambda: opener(info.name, options), clock, stop)
        else:
            feed = play(source, speed, clock, stop)
        viewed = -math.inf
        try:
            while not pipeline.timeline.ended:
                t = pipeline.timeline.start + pipeline.timeline.seconds
                try:
                    item = next(feed, None)
                except (EegscreenError, OSError) as error:
                    yield from _fail(pipeline, t, error)
                    raise
                if item is None:
                    break
                if isinstance(item, Notice):
                    yield Status(info.name, round(t, 3), item.state, item.reason)
                elif isinstance(item, Reopened):
                    yield from pipeline.finish()
                    info = item.info
                    pipeline = begin(info, t + item.away)
                    yield Opened(info.name, info, pipeline.bundle.manifest)
                elif isinstance(item, float):
                    if t + item >= pipeline.timeline.until + PATIENCE_SECONDS:
                        break
                else:
                    yield from pipeline.push(item)
                    if views and clock.now() - viewed >= VIEW_SECONDS and (view := pipeline.view()):
                        viewed = clock.now()
                        yield view
        finally:
            feed.close()
    yield from pipeline.finish()


def _fail(pipeline: Pipeline, t: float, error: Exception) -> Iterator[Event]:
    yield Status(pipeline.timeline.info.name, round(t, 3), "failed", str(error))
    yield from pipeline.finish()
