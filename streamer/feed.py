"""Feeds the loop: a recording at a chosen pace, or a live source through stalls and returns."""

import math
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace

import numpy as np

from firmware_bridge.errors import EegscreenError, SourceLostError
from firmware_bridge.source import Chunk, Source, StreamInfo
from streamer.clock import Clock
from streamer.events import State

TICK_SECONDS = 0.1
STALL_SECONDS = 2.5
REOPEN_SECONDS = 6.0
"""A source that is open but silent for this long is closed and opened again."""
RETRY_SECONDS = 0.5
_FASTEST_PIECE_SECONDS = 8.0


@dataclass(frozen=True)
class Notice:
    """A change in a live source's health."""

    state: State
    reason: str | None


@dataclass(frozen=True)
class Reopened:
    """The source came back as something else, after `away` seconds."""

    info: StreamInfo
    away: float


Feed = Generator[Chunk | Notice | Reopened | float, None, None]
"""A float is how many seconds a live source has now been silent."""


def play(source: Source, speed: float, clock: Clock, stop: threading.Event) -> Feed:
    """A recording or simulation at `speed` times real time. Its holes take no time."""
    rate = source.info.rate
    step = max(1, round(rate * min(TICK_SECONDS * speed, _FASTEST_PIECE_SECONDS)))
    due = clock.now()
    while not stop.is_set() and (chunk := source.read(TICK_SECONDS)) is not None:
        for start in range(0, max(1, len(chunk.data)), step):
            piece = chunk.rows(start, start + step)
            if speed < math.inf:
                due += len(piece.data) / rate / speed
                clock.sleep(max(0.0, due - clock.now()), stop)
            if stop.is_set():
                return
            yield piece


def follow(
    source: Source, reopen: Callable[[], Source], clock: Clock, stop: threading.Event
) -> Feed:
    """A live source, opened again whenever it goes away or stays silent."""
    known = source.info
    heard = opened = clock.now()
    stalled = fresh = False
    try:
        while not stop.is_set():
            try:
                chunk, gone = source.read(TICK_SECONDS), None
                if chunk is None:
                    return
            except SourceLostError as error:
                chunk, gone = None, str(error)
            silent = clock.now() - heard
            if chunk is not None and len(chunk.data):
                if fresh and (change := _difference(known, source.info)):
                    yield Notice("changed", f"the source came back with {change}")
                    yield Reopened(known := source.info, silent)
                elif stalled:
                    yield Notice("reconnected", f"samples again after {silent:.0f} s")
                    if fresh:
                        chunk = _after_absence(chunk, round(max(silent, 1.0) * known.rate))
                stalled = fresh = False
                heard = clock.now()
                yield chunk
                continue
            if not stalled and (gone or silent >= STALL_SECONDS):
                stalled = True
                yield Notice("stalled", gone or f"no samples for {math.ceil(silent)} s")
            yield silent
            if gone or clock.now() - max(heard, opened) >= REOPEN_SECONDS:
                source.close()
                while (again := _attempt(reopen, clock, stop)) is None:
                    if stop.is_set():
                        return
                    yield clock.now() - heard
                source, opened, fresh = again, clock.now(), True
    finally:
        source.close()


def _attempt(reopen: Callable[[], Source], clock: Clock, stop: threading.Event) -> Source | None:
    """One try at opening, in a thread: a board's driver can take long and heeds no `stop`."""
    clock.sleep(RETRY_SECONDS, stop)
    outcome: Future[Source | None] = Future()

    def work() -> None:
        try:
            outcome.set_result(None if stop.is_set() else reopen())
        except (EegscreenError, OSError):
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="reopen", daemon=True).start()
    while not wait([outcome], TICK_SECONDS).done:
        if stop.is_set():
            outcome.add_done_callback(lambda late: (source := late.result()) and source.close())
            return None
    return outcome.result()


def _after_absence(chunk: Chunk, missing: int) -> Chunk:
    lost = np.zeros(len(chunk.data), np.int64) if chunk.lost is None else chunk.lost.copy()
    lost[0] = missing
    return replace(chunk, lost=lost)


def _difference(old: StreamInfo, new: StreamInfo) -> str:
    """What changed between two openings of a source, in words; empty if nothing did."""
    pairs = {
        "channels": (" ".join(old.channels), " ".join(new.channels)),
        "rate": (f"{old.rate:g} Hz", f"{new.rate:g} Hz"),
        "unit": (old.unit or "none", new.unit or "none"),
        "source id": (old.identity or "none", new.identity or "none"),
        "signal": ("simulated", "real") if old.simulated else ("real", "simulated"),
    }
    if old.simulated == new.simulated:
        del pairs["signal"]
    return ", ".join(
        f"{what} {now} (was {was})" for what, (was, now) in pairs.items() if was != now
    )
