"""From a source's chunks to evenly spaced, finite microvolts."""

import math

import numpy as np

from firmware_bridge.source import MICROVOLTS_PER, Chunk, StreamInfo, Unit
from streamer.events import Block, Marker, Status


class Timeline:
    """Places every sample of one source in time."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.samples = 0
        self.gaps = 0
        self.lost_samples = 0
        self.measured_rate: float | None = None
        self.unit: Unit = info.unit or "uV"
        self.problem: str | None = None
        self.start = 0.0
        self.until = math.inf
        self.ended = False

    @property
    def seconds(self) -> float:
        return self.samples / self.info.rate

    def push(self, chunk: Chunk) -> list[Block | Marker | Status]:
        t, data = self.start + self.seconds, chunk.data
        if t + len(data) / self.info.rate >= self.until:
            data, self.ended = data[: max(0, round((self.until - t) * self.info.rate))], True
        if not len(data):
            return []
        self.samples += len(data)
        found: list[Block | Marker | Status] = [
            Marker(self.info.name, t + row / self.info.rate, label) for row, label in chunk.markers
        ]
        return [*found, Block(t, np.nan_to_num(data) * MICROVOLTS_PER[self.unit])]

    def flush(self) -> list[Block | Marker | Status]:
        return []
