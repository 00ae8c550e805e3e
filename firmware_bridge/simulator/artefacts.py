"""What spoils a recording now and then: blinks, and an electrode that works loose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.sites import positions

MAINS_HZ = 50
_FIRST_AFTER = 32.0  # seconds: a demo gets its first number before anything goes wrong
_PAUSE = (30.0, 50.0)
_BLINK_SECONDS, _BLINK_MICROVOLTS = 0.35, (220.0, 300.0)
_LOOSE_SECONDS = (5.0, 8.0)


@dataclass(frozen=True)
class Artefact:
    """One disturbance, from `start` to `end` in seconds."""

    kind: Literal["blink", "loose"]
    start: float
    end: float
    site: str | None = None
    """The electrode that is loose."""
    microvolts: float = 0.0
    """A blink's height just above the eyes."""


def schedule(sites: Sequence[str], random: np.random.Generator) -> Iterator[Artefact]:
    """Endless disturbances in order: two bouts of blinks, then a loose electrode, and again."""
    t = _FIRST_AFTER + random.uniform(0, 6)
    while True:
        for _bout in range(2):
            for _blink in range(random.integers(1, 3)):
                height = random.uniform(*_BLINK_MICROVOLTS)
                yield Artefact("blink", t, t + _BLINK_SECONDS, microvolts=height)
                t += random.uniform(0.6, 1.2)
            t += random.uniform(*_PAUSE)
        end = t + random.uniform(*_LOOSE_SECONDS)
        yield Artefact("loose", t, end, site=sites[int(random.integers(len(sites)))])
        t = end + random.uniform(*_PAUSE)


def render(
    artefact: Artefact, sites: Sequence[str], t: NDArray[np.float64], random: np.random.Generator
) -> NDArray[np.float64]:
    """What a disturbance adds at the times `t`: (n_samples, n_sites) in microvolts."""
    phase = np.clip((t - artefact.start) / (artefact.end - artefact.start), 0, 1)
    if artefact.kind == "blink":
        points = np.array([positions()[site] for site in sites])
        reach = np.exp(-((points - positions()["Fpz"]) ** 2).sum(axis=1) / 1.2)
        # The lid closes faster than it opens.
        return np.outer(artefact.microvolts * np.sin(np.pi * phase**0.75) ** 2, reach)
    # A poor contact wanders, crackles and picks up far more mains.
    wander = 160 * np.sin(2 * np.pi * 0.7 * t) + 110 * np.sin(2 * np.pi * 1.9 * t)
    noise = wander + random.normal(0, 45, len(t)) + 120 * np.sin(2 * np.pi * MAINS_HZ * t)
    onset = np.minimum(1, 20 * np.minimum(phase, 1 - phase))
    return np.outer(noise * onset, [site == artefact.site for site in sites])
