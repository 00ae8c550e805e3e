"""Turns the timeline's blocks into gated windows at a model's sites."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from firmware_bridge.source import StreamInfo
from streamer.common.batching import Work, run_alone
from streamer.common.events import Block
from streamer.common.manifest import ChainSettings, Limits
from streamer.signal.chain import Chain, FilteredWindow
from streamer.signal.faults import Fault
from streamer.signal.montage import Montage
from streamer.signal.shape_gate import ShapeGate
from streamer.signal.waveform_gate import WaveformGate
from streamer.signal.window import Window

__all__ = ["Window", "Windower"]

_HEAP_BYTES = 2**23


class Windower:
    """The filter chain and the quality gate for one source."""

    def __init__(
        self,
        info: StreamInfo,
        sites: tuple[str, ...],
        settings: ChainSettings,
        mains: int | None = None,
        limits: Limits | None = None,
    ) -> None:
        self.montage = Montage(info.channels, sites)
        self.mains = mains
        self._info, self._settings, self._limits = info, settings, limits
        self._chain: Chain | None = None
        self._gate = self._new_gate()
        self._problem: tuple[float, str] | None = None
        # Once glibc has freed a block this large, it keeps twice as much instead of handing each
        # batch's arrays back to the kernel and faulting them in again.
        np.empty(_HEAP_BYTES, np.uint8)

    @property
    def awaited(self) -> float:
        """Samples until the next window."""
        return math.inf if self._chain is None else self._chain.awaited

    def push(self, block: Block) -> Iterator[Window]:
        """Yield each window that `block` completes."""
        for batch in self.batches(block):
            yield from run_alone(self.check(batch))

    def batches(self, block: Block) -> Iterator[list[FilteredWindow]]:
        """The same windows before the gate. Give each batch to `check` before taking the next."""
        if self._chain is None or block.restart:
            channels = len(self.montage.sites)
            self._chain = Chain(self._settings, self._info.rate, channels, block.t, self.mains)
            self._gate = self._new_gate()
        if block.problem is not None:
            self._problem = (block.t + len(block.data) / self._info.rate, block.problem)
        bridged = None if block.bridged is None else self.montage.pick_marks(block.bridged)
        filtered = self._chain.push(self.montage.pick(block.data), bridged)
        while batch := list(islice(filtered, self._gate.batch_size)):
            self.mains = self._chain.mains
            yield batch

    def check(self, batch: list[FilteredWindow]) -> Work[list[Window]]:
        """Pass a batch through the gate."""
        windows = yield from self._gate.check(batch)
        return [self._with_problem(window) for window in windows]

    def _with_problem(self, window: Window) -> Window:
        if self._problem and self._problem[0] > window.t - self._settings.window_seconds:
            return replace(window, fault=Fault.SOURCE, reason=self._problem[1], wide=None)
        return window

    def _new_gate(self) -> ShapeGate | WaveformGate:
        if self._settings.features == "shape":
            return ShapeGate(self._info, self.montage.sites)
        return WaveformGate(self._info, self.montage, self._settings, self._limits)
