"""Chunks in, events out, for one source. It knows no clock, no device and no screen."""

import math
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from firmware_bridge.headsets import HEADSETS
from firmware_bridge.options import Eyes
from firmware_bridge.source import Chunk, StreamInfo
from streamer.common import model_index
from streamer.common.batching import Work, run_alone
from streamer.common.events import (
    Block,
    CleanWindow,
    Estimate,
    Event,
    Marker,
    Measures,
    Opened,
    Raw,
    Status,
    Summary,
    View,
)
from streamer.engine.rolling import GAPS_REASON, RollingEstimate
from streamer.inference.bundle import SUFFIX
from streamer.inference.scorers import model_input
from streamer.inference.selection import ANY_SITES, SHIPPED, bundle_for, shipped
from streamer.signal.chain import WIDE_RATE
from streamer.signal.scope import TraceBuffer, spectrum
from streamer.signal.timeline.timeline import Timeline
from streamer.signal.windows import Window, Windower

NO_SAMPLES_REASON = (
    "the source never sent a sample: check that the headset is on and connected, and that its "
    "program has started streaming"
)
_LOAD_LOCK = threading.Lock()


class Pipeline:
    """Timeline, filter chain, quality gate, model and estimate in a row.

    `model`, `mains`, `eyes` and `age` default to what a recording has stored. With `raw` it also
    yields the unfiltered signal, and with `windows` each clean window. `summary_only` saves the
    work of the rolling estimates. Raises `InputError` if no model can read the source.
    """

    def __init__(
        self,
        info: StreamInfo,
        *,
        model: Path | None = None,
        mains: int | None = None,
        eyes: Eyes | None = None,
        age: float | None = None,
        raw: bool = False,
        windows: bool = False,
        summary_only: bool = False,
    ) -> None:
        stored = info.recorded
        mains, eyes, age = mains or stored.mains, eyes or stored.eyes or "closed", age or stored.age
        self._warnings: list[str] = []
        self._info, self._raw, self._windows = info, raw, windows
        with _LOAD_LOCK:  # or sources that open together would each load their own copy
            self.bundle = bundle_for(info, model or self._recorded_model())
            self.bundle.session()  # load now, so that the first estimate is as prompt as the rest
        self.timeline = Timeline(info)
        manifest = self.bundle.manifest
        self._windower = Windower(info, manifest.sites, manifest.chain, mains, manifest.limits)
        self._rolling = RollingEstimate(info, self.bundle, eyes, age, summary_only)
        self._scope = TraceBuffer(info, self._windower.montage, manifest.chain)
        self._opened = Opened(info.name, info, manifest, eyes, age, mains, self.bundle.path)
        self._battery: float | None = None

    @property
    def awaited(self) -> float:
        """Samples until the next estimate."""
        return self._windower.awaited

    def begin(self) -> list[Event]:
        """The events that open a run: `Opened`, and a warning if its model is missing."""
        start, name = round(self.timeline.start, 3), self._info.name
        return [self._opened, *(Status(name, start, "warning", text) for text in self._warnings)]

    def mark(self, label: str, t: float | None = None) -> list[Event]:
        """Add a marker at second `t`, by default after the latest sample."""
        when = self.timeline.now if t is None else t
        return [self._switch_eyes(Marker(self._info.name, round(when, 4), label))]

    def push(self, chunk: Chunk) -> list[Event]:
        """The events that `chunk` brings about."""
        return run_alone(self.work_on(chunk))

    def work_on(self, chunk: Chunk) -> Work[list[Event]]:
        """`push` as work that can share its batches with other sources'."""
        if chunk.battery is not None:
            self._battery = chunk.battery
        return (yield from self._events(self.timeline.push(chunk)))

    def finish(self) -> list[Event]:
        """The events of any samples still held back, and then the summary."""
        return [*run_alone(self._events(self.timeline.flush())), self._summary()]

    def view(self) -> View | None:
        """The last seconds for drawing, or None while there is too little signal."""
        if (seen := self._scope.look(self._windower.mains)) is None:
            return None
        traces, quality = seen
        return View(
            self._info.name,
            round(self.timeline.now, 3),
            self._windower.montage.sites,
            quality,
            traces.astype(np.float32),
            WIDE_RATE,
            *spectrum(traces),
            self.timeline.measured_rate,
            self.timeline.lost_samples,
            self._windower.mains,
            self._battery,
        )

    def _recorded_model(self) -> Path | None:
        """The model that a recording was made with. If it is gone, a warning says so."""
        stored = self._info.recorded
        if stored.model_digest is None:
            return None
        folders = (SHIPPED, Path(self._info.name).parent, Path())
        nearby = (path for folder in folders for path in sorted(folder.glob(f"*{SUFFIX}")))
        if (found := model_index.find(stored.model_digest, nearby)) is None:
            self._warnings.append(
                f"The model that this was recorded with (`{stored.model}`) is not here, so the "
                "result may differ from the live one. Give that model with --model."
            )
        elif stored.model in HEADSETS and found.name == f"{ANY_SITES}{SUFFIX}":
            return Path(stored.model) if found.samefile(shipped()[ANY_SITES].path) else found
        return found

    def _events(self, items: Iterable[Block | Marker | Status]) -> Work[list[Event]]:
        events: list[Event] = []
        for item in items:
            if isinstance(item, Block):
                events += yield from self._block_events(item)
            elif isinstance(item, Marker):
                events.append(self._switch_eyes(item))
            else:
                events.append(item)
                if item.state == "gap":
                    self._rolling.note_gap()
        return events

    def _block_events(self, block: Block) -> Work[list[Event]]:
        events: list[Event] = [Raw(self._info.name, block)] if self._raw else []
        self._scope.push(block)
        for batch in self._windower.batches(block):
            windows = yield from self._windower.check(batch)
            yield from self._rolling.prepare(windows)
            for window in windows:
                events += self._rolling.overdue(block.t, window.t)
                events += self._window_events(window)
        events += self._rolling.overdue(block.t, block.t + len(block.data) / self._info.rate)
        return events

    def _window_events(self, window: Window) -> Iterator[Event]:
        for event in self._rolling.take(window):
            yield self._with_advice(event)
            if self._windows and isinstance(event, Estimate) and event.dropped is None:
                by_site = window.shape and window.shape.by_site(tuple(window.quality))
                yield CleanWindow(
                    self._info.name, window.t, model_input(window, event.eyes), by_site
                )

    def _with_advice(self, event: Estimate | Status) -> Event:
        """Where the timeline knows why the gate drops windows, that is the better reason."""
        if isinstance(event, Estimate) and event.risk is None and event.dropped:
            advice = self.timeline.advice_at(event.t)
            return replace(event, reason=advice, dropped=advice) if advice else event
        return event

    def _switch_eyes(self, marker: Marker) -> Marker:
        """Act on an eyes marker. One that came too late for a window is moved to that window's end.

        A replay then switches where the live run did.
        """
        if (eyes := marker.eyes) is None:
            return marker
        if marker.t < self._rolling.last_window:
            start, rate = self.timeline.start, self._info.rate
            rows = math.ceil((self._rolling.last_window - start) * rate - 1e-6)
            marker = replace(marker, t=round(start + rows / rate, 4))
        self._rolling.switch_eyes(eyes, marker.t)
        return marker

    def _summary(self) -> Summary:
        timeline = self.timeline
        summary = self._rolling.summary(timeline.seconds, timeline.gaps, timeline.lost_samples)
        summary = replace(summary, notes=(*summary.notes, *timeline.notes, *self._warnings))
        if summary.risk is None and timeline.advice:
            summary = replace(summary, reason=timeline.advice)
        if problem := (timeline.problem if timeline.samples else NO_SAMPLES_REASON):
            summary = replace(
                summary,
                risk=None,
                low=None,
                high=None,
                verdict="none",
                reason=problem,
                sites_used=(),
                measures=Measures(),
            )
        # Without windows, or with gaps to blame, the reason does not name bad electrodes yet.
        unnamed = not summary.quality or summary.reason == GAPS_REASON
        if not summary.quality and (seen := self._scope.look(self._windower.mains)):
            summary = replace(summary, quality=seen[1])
        bad = [f"{site} {state}" for site, state in summary.quality.items() if state != "good"]
        if unnamed and bad:
            reason = f"{summary.reason}; also check these electrodes: {', '.join(bad)}"
            summary = replace(summary, reason=reason)
        return summary
