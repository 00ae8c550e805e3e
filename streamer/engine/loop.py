"""The live loop: reads one source and yields typed events. It knows no UI."""

import math
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from firmware_bridge.errors import EegscreenError
from firmware_bridge.options import Eyes, SourceOptions
from firmware_bridge.source import Chunk, Source, StreamInfo
from streamer.common.batching import Batcher, run_alone
from streamer.common.events import Event, Marker, Status, Tick
from streamer.engine.pipeline import Pipeline
from streamer.sources.clock import Clock
from streamer.sources.feed import (
    OVERTIME_SECONDS,
    Feed,
    FeedItem,
    HealthChange,
    Silence,
    SourceChanged,
    TrickleWatchdog,
    connect,
    feed_of,
)
from streamer.sources.opening import open_source

VIEW_SECONDS = 0.2
_LIVE_WORK = Batcher(most=40)
"""Live sources compute one at a time. numpy releases the GIL at almost every step, and many threads
that contend for it spend more on switching than on their work."""


class Acquisition:
    """One connection to a source, on which several runs can follow one another.

    The source is opened by the first `run`. `speed` paces recordings and the simulator, with
    `math.inf` for as fast as possible. Setting `stop` ends the current run with its summary.
    Markers put into `markers`, from any thread, join the events. `views`, `raw`, `windows` and
    `ticks` each add that kind of event, and `summary_only` leaves the rolling estimates out.
    A live source may hold samples that complete no window for `latency` seconds, to save CPU.
    """

    def __init__(
        self,
        spec: str,
        options: SourceOptions | None = None,
        *,
        model: Path | None = None,
        speed: float = 1.0,
        clock: Clock | None = None,
        stop: threading.Event | None = None,
        markers: SimpleQueue[Marker] | None = None,
        views: bool = False,
        raw: bool = False,
        windows: bool = False,
        ticks: bool = False,
        summary_only: bool = False,
        latency: float = Source.latency,
        opener: Callable[[str, SourceOptions], Source] = open_source,
    ) -> None:
        self.ended = False
        """The source has ended, failed or been stopped, so a further run would be empty."""
        self._spec, self._options, self._opener = spec, options or SourceOptions(), opener
        self._model, self._speed = model, speed
        self._clock, self._stop = clock or Clock(), stop or threading.Event()
        self._markers = markers or SimpleQueue()
        self._views, self._raw, self._windows, self._ticks = views, raw, windows, ticks
        self._summary_only = summary_only
        self._latency = latency
        self._resources = ExitStack()
        self._feed: Feed | None = None
        self._info: StreamInfo
        self._pipeline: Pipeline
        self._last_view = -math.inf

    def run(
        self, *, duration: float | None = None, eyes: Eyes | None = None, age: float | None = None
    ) -> Generator[Event, None, None]:
        """Yield `Opened`, the events as they happen with `t` from 0, and last a `Summary`.

        `duration` is in the source's own seconds; `eyes` and `age` override the options. Closing
        the generator discards the run and keeps the connection.

        A source that cannot be opened raises before `Opened`, and one that fails later raises after
        its summary. If `stop` comes before it opens, there is neither. A live source that comes
        back different is summarised, and goes on after another `Opened`.
        """
        given = self._options
        options = replace(given, eyes=eyes or given.eyes, age=given.age if age is None else age)
        until = math.inf if duration is None else duration
        try:
            if feed := self._feed or (yield from self._connect()):
                yield from self._follow(feed, options, until)
        except Exception:
            self.close()
            raise

    def close(self) -> None:
        """Release the source. Safe to call twice."""
        self.ended = True
        self._resources.close()

    def _connect(self) -> Generator[Event, None, Feed | None]:
        began = self._clock.now()
        for source in connect(lambda: self._opener(self._spec, self._options), self._stop):
            if source is not None:
                self._info = self._resources.enter_context(source).info
                feed = feed_of(
                    source,
                    self._speed,
                    self._clock,
                    self._stop,
                    lambda: self._pipeline.awaited,
                    self._latency,
                )
                self._feed = self._resources.enter_context(closing(feed))
            elif self._ticks:
                yield Tick(self._spec, 0.0, self._clock.now() - began)
        self.ended = self._feed is None
        return self._feed

    def _follow(self, feed: Feed, options: SourceOptions, until: float) -> Iterator[Event]:
        self._pipeline = self._new_pipeline(options, 0.0, until)
        yield from self._pipeline.begin()
        watchdog = TrickleWatchdog(self._clock.now())
        try:
            for item in feed:
                yield from self._queued_markers()
                timeline = self._pipeline.timeline
                silent = item.seconds if isinstance(item, Silence | SourceChanged) else 0.0
                if isinstance(item, SourceChanged):
                    now = timeline.now + silent
                    self._info = replace(item.info, name=self._info.name)
                    if now >= until:
                        break
                    before, self._pipeline = self._pipeline, self._new_pipeline(options, now, until)
                    yield from before.finish()
                    yield from self._pipeline.begin()
                    continue
                yield from self._events_of(item)
                if self._info.live:
                    if change := watchdog.check(item, self._clock.now(), timeline.now):
                        yield self._status(change)
                    silent = max(silent, watchdog.seconds(self._clock.now()))
                if self._ticks:
                    yield Tick(self._info.name, round(timeline.now + silent, 3), silent)
                if timeline.ended or timeline.now + silent >= until + OVERTIME_SECONDS:
                    break
            else:
                self.close()
        except (EegscreenError, OSError) as error:
            yield self._status(HealthChange("failed", str(error)))
            yield from self._pipeline.finish()
            raise
        yield from self._queued_markers()
        yield from self._pipeline.finish()

    def _new_pipeline(self, options: SourceOptions, start: float, until: float) -> Pipeline:
        pipeline = Pipeline(
            self._info,
            model=self._model,
            mains=options.mains,
            eyes=options.eyes,
            age=options.age,
            raw=self._raw,
            windows=self._windows,
            summary_only=self._summary_only,
        )
        pipeline.timeline.start, pipeline.timeline.until = start, until
        return pipeline

    def _events_of(self, item: FeedItem) -> Iterator[Event]:
        if isinstance(item, HealthChange):
            yield self._status(item)
        elif isinstance(item, Chunk):
            run = _LIVE_WORK.run if self._info.live else run_alone
            yield from run(self._pipeline.work_on(item))
            due = self._views and self._clock.now() - self._last_view >= VIEW_SECONDS
            if due and (view := self._pipeline.view()):
                self._last_view = self._clock.now()
                yield view

    def _queued_markers(self) -> Iterator[Event]:
        for _ in range(self._markers.qsize()):
            marker = self._markers.get()
            yield from self._pipeline.mark(marker.label, marker.t)

    def _status(self, change: HealthChange) -> Status:
        now = round(self._pipeline.timeline.now, 3)
        return Status(self._info.name, now, change.state, change.reason)


def watch(
    spec: str,
    options: SourceOptions | None = None,
    *,
    duration: float | None = None,
    **keywords: Any,
) -> Generator[Event, None, None]:
    """Open a source, yield the events of one run, and release it.

    The keywords are those of `Acquisition`.
    """
    with closing(Acquisition(spec, options, **keywords)) as acquisition:
        yield from acquisition.run(duration=duration)
