"""LSL outlets on loopback that send a simulated 19-site cap in real time."""

import math
import os
import threading
import time
from itertools import count, islice
from typing import Self

import numpy as np

from firmware_bridge.headsets import HEADSETS
from firmware_bridge.lsl.outlet import Outlet
from firmware_bridge.simulator.background import background

SITES, RATE, CHUNK, MAINS = HEADSETS["cap"].sites, 256, 12, 50
_LOOP_SECONDS = 60
_serial = count()


def _clean_signal() -> np.ndarray:
    """(samples, sites) with hum but no artefact, so that every window reaches the model."""
    seconds = islice(background(SITES, RATE, np.random.default_rng(0)), _LOOP_SECONDS)
    signal = np.concatenate(list(seconds))
    hum = np.sin(2 * np.pi * MAINS * np.arange(len(signal)) / RATE)
    return (signal + np.outer(hum, np.linspace(1, 3, len(SITES)))).astype(np.float32)


class Amplifiers:
    """Each stream starts when its client connects, so that the client's second 0 is known."""

    def __init__(self, streams: int) -> None:
        self.names = [f"benchmark-{os.getpid()}-{next(_serial)}" for _ in range(streams)]
        channels = [(site, "microvolts", "EEG") for site in SITES]
        self._outlets = {
            name: Outlet(name, "EEG", name, channels, {"simulated": "true"}, RATE)
            for name in self.names
        }
        self._signal = _clean_signal().reshape(-1, CHUNK, len(SITES))
        self._sent: dict[str, list[float]] = {name: [] for name in self.names}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)

    def sent_at(self, name: str, t: float) -> float:
        """When the last sample before a stream's second `t` was pushed, by `time.monotonic`."""
        return self._sent[name][(math.ceil(t * RATE - 1e-6) - 1) // CHUNK]

    def _send(self) -> None:
        began, origin = time.monotonic(), Outlet.now()
        for tick in count():
            if self._stop.wait(began + (tick + 1) * CHUNK / RATE - time.monotonic()):
                return
            stamps = origin + (tick * CHUNK + np.arange(CHUNK)) / RATE
            for name, outlet in self._outlets.items():
                if (sent := self._sent[name]) or outlet.heard:
                    sent.append(time.monotonic())
                    outlet.push_rows(self._signal[(len(sent) - 1) % len(self._signal)], stamps)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        for outlet in self._outlets.values():
            outlet.close()
