"""Keeps the rolling estimate true to the present: its signal, its wearer and their eyes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count

from msgspec.structs import replace

from firmware_bridge.options import Eyes
from firmware_bridge.source import StreamInfo
from streamer.common.batching import Work
from streamer.common.events import Contact, Estimate, Status, Summary
from streamer.common.wording import clock
from streamer.inference.assessor import Assessor
from streamer.inference.bundle import Bundle
from streamer.inference.estimate import NO_RISK
from streamer.signal.faults import Fault
from streamer.signal.measures import SourceMeasures
from streamer.signal.windows import Window

GRACE_SECONDS = 2.0
"""The estimate is withheld once no window has come for this much more than a window lasts."""
NO_CONTACT_SECONDS = 25.0
"""Without contact or without windows for this long, the headset may have changed heads."""
NO_CLEAN_SECONDS = 50.0
"""The same with any artefact, since a headset being handled can pass for blinks or EMG."""
_CONFIRMING_WINDOWS = 3  # fewer clean windows may be the gate's misses, and do not end a loss
_MEASURES_HOLD_SECONDS = 20.0
_EPSILON = 2e-4  # the times of markers are rounded to 0.1 ms
GAPS_REASON = f"the signal has gaps, as {Fault.LOSS.advice()}"


class RollingEstimate:
    """Scores windows, and gives an estimate on the stream's clock even when none completes.

    With `summary_only`, a scored window gives no estimate of its own.
    """

    def __init__(
        self,
        info: StreamInfo,
        bundle: Bundle,
        eyes: Eyes,
        age: float | None,
        summary_only: bool = False,
    ) -> None:
        self._info, self._manifest, self._summary_only = info, bundle.manifest, summary_only
        self._chain = bundle.manifest.chain
        self._assessor = Assessor(info, bundle, eyes, age)
        self._measures: defaultdict[Eyes, SourceMeasures] = defaultdict(SourceMeasures)
        self._contact = _ContactLoss()
        self._restarts: list[float] = []
        self._eyes_switched = -math.inf
        self._switches: list[tuple[float, int, Eyes]] = []
        self._order = count()
        self._deadline = self._chain.window_seconds
        self._windows = self._dropped = self._gaps_since_window = 0
        self.last_window = -math.inf
        """The `t` of the latest window."""

    def switch_eyes(self, eyes: Eyes, t: float) -> None:
        """Take the eyes to be open or closed from second `t` on."""
        heappush(self._switches, (t, next(self._order), eyes))

    def _apply_switches(self, before: float) -> None:
        """A typed marker can run ahead of the samples that the timeline still holds back."""
        while self._switches and self._switches[0][0] < before - _EPSILON:
            t, _, eyes = heappop(self._switches)
            if eyes != self._assessor.eyes:
                self._assessor.eyes, self._eyes_switched = eyes, t

    def note_gap(self) -> None:
        """Count a gap that the timeline has reported."""
        self._gaps_since_window += 1

    def overdue(self, first: float, last: float) -> Iterator[Estimate]:
        """Withheld estimates for the samples from second `first` to `last`, if no window came.

        One gap only delays the next window, and its status says so. Repeated gaps may prevent it.
        """
        while self._gaps_since_window > 1:
            if (t := round(max(self._deadline, first), 3)) >= round(last, 3):
                return
            self._deadline = t + self._chain.hop_seconds
            self._apply_switches(t)
            yield self._withheld(t, GAPS_REASON, {})

    def prepare(self, windows: Sequence[Window]) -> Work[None]:
        """Score the windows that `take` is about to get in one batch."""
        return self._assessor.scorer.prepare(windows, self._assessor.eyes)

    def take(self, window: Window) -> Iterator[Status | Estimate]:
        """The estimate after one more window, preceded by a status if it starts afresh."""
        self.last_window = window.t
        self._deadline = window.t + self._chain.window_seconds + GRACE_SECONDS
        self._windows, self._gaps_since_window = self._windows + 1, 0
        if seconds := self._contact.take(window, self._chain.hop_seconds):
            yield self._restart(window.t, seconds)
        self._apply_switches(window.t)
        eyes = self._assessor.eyes
        if window.t - self._chain.window_seconds < self._eyes_switched - _EPSILON:
            reason = f"collecting signal with the eyes {eyes}"  # this window has both states
            yield self._withheld(window.t, reason, window.quality)
            return
        fault = self._assessor.add(window)
        self._dropped += fault is not None
        self._measures[eyes].add(window)
        if self._summary_only:
            return
        estimate = self._assessor.estimate(window, fault)
        worn = window.fault is None or window.fault.passing
        if worn and window.t - self._contact.last_clean <= _MEASURES_HOLD_SECONDS:
            estimate = replace(estimate, measures=self._measures[eyes].rolling())
        yield estimate

    def summary(self, seconds: float, gaps: int, lost_samples: int) -> Summary:
        """The estimate over a run of this length."""
        reading, reason = self._assessor.overall()
        possible = (seconds - self._chain.window_seconds) // self._chain.hop_seconds
        if reading.risk is None and gaps and possible - self._windows > self._dropped:
            reason = GAPS_REASON
        summary = Summary(
            self._info.name,
            round(seconds, 3),
            self._assessor.clean_seconds,
            *reading,
            reason,
            self._manifest.name,
            quality=self._assessor.quality,
            gaps=gaps,
            lost_samples=lost_samples,
            simulated=self._info.simulated,
            **self._assessor.summary_fields(),
        )
        measures = self._measures[summary.eyes].overall()
        return replace(summary, notes=(*self._wearer_notes(), *summary.notes), measures=measures)

    def _restart(self, t: float, seconds: float) -> Status:
        self._assessor.restart_rolling()
        for measures in self._measures.values():
            measures.restart_rolling()
        self._restarts.append(t)
        reason = (
            f"no usable signal for {seconds - self._chain.window_seconds:.0f} s: the estimate "
            "starts afresh, in case someone else now wears the headset"
        )
        return Status(self._info.name, t, "restarted", reason)

    def _wearer_notes(self) -> list[str]:
        if not self._restarts:
            return []
        times, first = len(self._restarts), clock(self._restarts[0] - self._chain.window_seconds)
        when = f"until {first}" if times == 1 else f"{times} times, first until {first}"
        return [
            f"Contact was lost for long {when}, so this summary may cover two people"
            f"{' or more' * (times > 1)}. If the headset changed heads, disregard it."
        ]

    def _withheld(self, t: float, reason: str, quality: dict[str, Contact]) -> Estimate:
        return Estimate(
            self._info.name,
            t,
            *NO_RISK,
            reason,
            quality,
            clean_seconds=self._assessor.clean_seconds,
            dropped=reason,
            simulated=self._info.simulated,
            eyes=self._assessor.eyes,
        )


class _ContactLoss:
    """Times the stretches between clean windows."""

    def __init__(self) -> None:
        self.last_clean = -math.inf
        self._previous: float | None = None  # None until a clean window has come
        self._no_contact = self._no_clean = 0.0
        self._clean_since = 0

    def take(self, window: Window, hop: float) -> float:
        """If this is the clean window that ends a long loss, the loss in seconds; otherwise 0."""
        if self._previous is not None:
            skipped = max(window.t - self._previous - hop, 0.0)
            # A `BAD_` annotation or a doubtful unit says nothing of the contact.
            fault = None if window.fault is Fault.SOURCE else window.fault
            self._no_contact += skipped + hop * (fault is not None and not fault.passing)
            self._no_clean += skipped + hop * (fault is not None)
            self._previous = window.t
        if window.fault is not None:
            return 0.0
        self._previous = self.last_clean = window.t
        self._clean_since += 1
        long = self._no_contact >= NO_CONTACT_SECONDS or self._no_clean >= NO_CLEAN_SECONDS
        seconds = self._no_clean if long else 0.0
        if long or self._clean_since >= _CONFIRMING_WINDOWS or not self._no_clean:
            self._no_contact = self._no_clean = 0.0
            self._clean_since = 0
        return seconds
