"""The quality gate for a spectral shape model."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.source import StreamInfo
from streamer.common.batching import Request, Work
from streamer.common.events import Contact
from streamer.signal.chain import BRIDGED_PARTS, WIDE_RATE, FilteredWindow
from streamer.signal.faults import Fault, contact_fault
from streamer.signal.lines import LineTracker
from streamer.signal.shape_checks import NO_FEATURES, Examiner, Findings, artefact_of
from streamer.signal.waveform_checks import is_test_signal
from streamer.signal.window import Window

_ARTEFACT_FREE = 0.9  # the mean segment weight
_WINDOW_LOSS, _SUSTAINED_LOSS, _LOSS_SECONDS = 0.16, 0.13, 24.0
_BATCH_CHANNELS = 400  # summed over the windows of a batch; bounds its memory


class ShapeGate:
    """Judges the windows of one unbroken stretch, whose lines and losses it follows."""

    def __init__(self, info: StreamInfo, sites: tuple[str, ...]) -> None:
        self.batch_size = max(1, _BATCH_CHANNELS // max(len(sites), 1))
        # A plug-in may give a list or an array, and an examiner must be hashable.
        rails = None if info.rails is None else (info.rails[0], info.rails[1])
        self._examiner = Examiner(sites, info.rate, rails)
        self._lines = LineTracker(WIDE_RATE)
        self._losses: deque[tuple[float, NDArray[np.float64]]] = deque()
        self._last_loss = -math.inf

    def check(self, batch: Sequence[FilteredWindow]) -> Work[list[Window]]:
        """The model's inputs, each with the fault that rules it out, if any."""
        lines = [self._lines.lines_in(filtered.wide, filtered.wide_end) for filtered in batch]
        items = list(zip(batch, lines, strict=True))
        findings = yield Request(self._examiner, items, self.batch_size)
        return list(map(self._window, batch, lines, findings))

    def _window(self, filtered: FilteredWindow, lines: list[float], found: Findings) -> Window:
        wide, contacts, shape, data, blink, fault = found
        quality = dict(zip(self._examiner.sites, contacts, strict=True))
        if shape is not None:
            fault = self._loss(filtered, contacts) or fault or artefact_of(shape)
        if (shape is None or fault or len(lines) >= 3) and is_test_signal(filtered.wide):
            fault = Fault.TONES
        if fault:
            reason = fault.advice()
        elif shape is None:
            fault, reason = contact_fault(quality)
        else:
            clean = wide if shape.kept[0] * shape.kept[1] > _ARTEFACT_FREE else None
            return Window(filtered.t, data, quality, wide=clean, shape=shape, blink=blink)
        return Window(filtered.t, NO_FEATURES, quality, fault, reason, shape=shape, blink=blink)

    def _loss(self, filtered: FilteredWindow, contacts: tuple[Contact, ...]) -> Fault | None:
        """Judged on the worst pair of sites, in this window and over the last half minute."""
        self._losses.append((filtered.t, filtered.bridged.sum(axis=1) / BRIDGED_PARTS))
        while self._losses[0][0] < filtered.t - _LOSS_SECONDS:
            self._losses.popleft()
        if np.count_nonzero(filtered.bridged):
            self._last_loss = filtered.t
        if self._last_loss < self._losses[0][0]:
            return None
        good = [state == "good" for state in contacts]
        lately = np.mean([shares for _, shares in self._losses], axis=0)
        for shares, limit in ((self._losses[-1][1], _WINDOW_LOSS), (lately, _SUSTAINED_LOSS)):
            if np.sort(shares[good])[-2:].mean() > limit:
                return Fault.LOSS
        return None
