"""Runs a bundle on one source's clean windows, and keeps the sums of each eye state."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.options import Eyes
from streamer.common.batching import Request, Work
from streamer.inference.bundle import Bundle
from streamer.inference.estimate import ROLLING_SECONDS, WindowSums, log_odds
from streamer.inference.shape_estimate import ShapeAccumulator
from streamer.inference.waveform_estimate import WaveformAccumulator, level_of, probe
from streamer.signal.faults import Fault
from streamer.signal.window import Window

EYES: tuple[Eyes, ...] = get_args(Eyes)
_USED_SHARE = 0.25  # of the clean windows, for a site to count as used
_TENSE_SHARE = 0.2
_LARGEST_BATCH = 256
_BLINKING_SHARE, _BLINKING_WINDOWS = 0.5, 10


class EyeStateSums:
    """What one eye state's windows add up to, over a `horizon` in seconds or over all time."""

    def __init__(
        self,
        bundle: Bundle,
        sites: tuple[str, ...],
        eyes: Eyes,
        age: float | None,
        horizon: float | None,
    ) -> None:
        manifest, self._sites = bundle.manifest, sites
        self.scores = (
            ShapeAccumulator(manifest, eyes, age, horizon)
            if manifest.shape
            else WaveformAccumulator(manifest.for_eyes(eyes), manifest.chain, horizon)
        )
        self._counts = WindowSums(3 + len(sites), manifest.chain.window_seconds, horizon)

    def count(self, window: Window, fault: Fault | None) -> None:
        """Note a window's blinks and EMG and, if it is clean, its good sites."""
        seen = window.shape is not None and (fault is None or fault.passing)
        blink = seen and window.blink
        tense = seen and fault is Fault.MUSCLE
        used = [fault is None and window.quality[site] == "good" for site in self._sites]
        self._counts.add(window.t, (seen, blink, tense, *used), clean=fault is None)
        if fault is not None:
            self.scores.skip(window.t, muscle=fault is Fault.MUSCLE)

    @property
    def clean_seconds(self) -> float:
        """The time that the clean windows cover."""
        return self._counts.clean_seconds

    @property
    def sites_used(self) -> tuple[str, ...]:
        """The sites that were good in a fair share of the clean windows."""
        least = max(_USED_SHARE * self._counts.count, 0.5)
        counts = self._counts.totals[3:].tolist()
        return tuple(site for site, n in zip(self._sites, counts, strict=True) if n >= least)

    @property
    def blinking(self) -> bool:
        """Whether blinks are as frequent as with open eyes."""
        seen, blinks = self._counts.totals[:2]
        return bool(seen >= _BLINKING_WINDOWS and blinks > _BLINKING_SHARE * seen)

    @property
    def tense(self) -> bool:
        """Whether EMG spoiled so many windows that the others are likely to hold some too."""
        seen, _, tense = self._counts.totals[:3]
        return bool(tense > _TENSE_SHARE * seen + 0.5)


@dataclass(frozen=True)
class _LogOdds:
    """Each input's (1, members) log odds. Sources that share a model's graph compare equal."""

    bundle: Bundle = field(compare=False)
    session: object

    def __call__(self, inputs: Sequence[NDArray[np.float32]]) -> list[NDArray[np.float64]]:
        return list(log_odds(self.bundle.logits(np.array(inputs)))[:, None])


class Scorer:
    """The rolling and the whole `EyeStateSums` of each eye state."""

    def __init__(self, bundle: Bundle, sites: tuple[str, ...], age: float | None) -> None:
        self._bundle, self._sites, self._age = bundle, sites, age
        self.whole = self._tallies(None)
        self.rolling = self._tallies(ROLLING_SECONDS)
        self._scored = 0
        self._prepared: dict[tuple[float, Eyes], NDArray[np.float64]] = {}

    def restart_rolling(self) -> None:
        """Forget the rolling sums."""
        self.rolling = self._tallies(ROLLING_SECONDS)

    def _tallies(self, horizon: float | None) -> dict[Eyes, EyeStateSums]:
        return {
            eyes: EyeStateSums(self._bundle, self._sites, eyes, self._age, horizon) for eyes in EYES
        }

    def count(self, window: Window, eyes: Eyes, fault: Fault | None) -> None:
        """Note any window, clean or not."""
        for tally in (self.rolling[eyes], self.whole[eyes]):
            tally.count(window, fault)

    def prepare(self, windows: Sequence[Window], eyes: Eyes) -> Work[None]:
        """Run a shape model once for all these windows, ahead of `score` with the same `eyes`."""
        clean = [window for window in windows if window.fault is None and window.shape]
        self._prepared = {}
        if clean:
            inputs = [model_input(window, eyes) for window in clean]
            model = _LogOdds(self._bundle, self._bundle.session())
            odds = yield Request(model, inputs, _LARGEST_BATCH)
            self._prepared = {(w.t, eyes): each for w, each in zip(clean, odds, strict=True)}

    def score(self, window: Window, eyes: Eyes) -> bool:
        """Add a clean window's score. False if the model gives no finite one."""
        manifest = self._bundle.manifest
        calibration = manifest.for_eyes(eyes)
        if (odds := self._prepared.pop((window.t, eyes), None)) is None:
            data = model_input(window, eyes)
            noisy = probe(data, calibration, self._scored)
            batch = data[None] if noisy is None else np.stack([data, noisy])
            odds = log_odds(self._bundle.logits(batch))
        if not np.isfinite(odds).all():
            return False
        score, *probed = (odds @ calibration.weights).tolist()
        sites = list(window.quality.values()).count("good")
        rolloff = 0.0 if window.shape is None else float(window.shape.rolloff)
        for tally in (self.rolling[eyes], self.whole[eyes]):
            if isinstance(tally.scores, WaveformAccumulator):
                shift = probed[0] - score if probed else None
                level = level_of(window.data, manifest.chain)
                tally.scores.add(window.t, odds[0], window.muscle, level, shift)
            else:
                tally.scores.add(window.t, score, sites, rolloff)
        self._scored += 1
        return True


def model_input(window: Window, eyes: Eyes) -> NDArray[np.float32]:
    """What the bundle's graph reads of a clean window."""
    if window.shape is None or eyes == "closed":
        return window.data
    return window.shape.features(eyes_open=True)[None]
