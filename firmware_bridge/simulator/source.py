"""The simulator behind the source interface."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.headsets import headset_named
from firmware_bridge.simulator.artefacts import MAINS_HZ, Artefact, render, schedule
from firmware_bridge.simulator.background import background
from firmware_bridge.source import Chunk, Source, StreamInfo

_CHUNKS_A_SECOND = 10
_MAINS_MICROVOLTS = (1.0, 3.0)


class SimulatedSource(Source):
    """Endless EEG of nobody, the same for the same headset and seed. The reader sets the pace."""

    def __init__(self, headset: str = "cap", seed: int = 0) -> None:
        profile = headset_named(headset)
        self.info = StreamInfo(
            name=f"sim:{profile.name}",
            rate=float(profile.rate),
            channels=profile.sites,
            format="simulator",
            headset=profile.name,
            simulated=True,
            notes=("The signal is simulated; it comes from no person.",),
        )
        self._seed = seed
        self._chunks = (
            Chunk(part)
            for second in self._seconds()
            for part in np.array_split(second, _CHUNKS_A_SECOND)
        )

    def read(self, timeout: float = 0.0) -> Chunk:
        """The next tenth of a second, at once."""
        return next(self._chunks)

    def artefacts(self) -> Iterator[Artefact]:
        """The disturbances that the signal holds, from its start: what a gate should find."""
        return schedule(self.info.channels, self._random(0))

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([purpose, self._seed % 2**64])

    def _seconds(self) -> Iterator[NDArray[np.float64]]:
        sites, rate, random = self.info.channels, round(self.info.rate), self._random(1)
        within = np.arange(rate) / rate
        # A whole number of cycles fits a second, so every second has the same hum.
        pickup = random.uniform(*_MAINS_MICROVOLTS, len(sites))
        hum = np.outer(np.sin(2 * np.pi * MAINS_HZ * within), pickup)
        artefacts = self.artefacts()
        artefact = next(artefacts)
        for start, resting in enumerate(background(sites, rate, self._random(2))):
            second = resting + hum
            while artefact.start < start + 1:
                second += render(artefact, sites, start + within, random)
                if artefact.end > start + 1:
                    break
                artefact = next(artefacts)
            yield second
