"""Decides, for one source, when a number is shown and when it is withheld."""

import math
from collections import Counter, defaultdict
from typing import Any

from firmware_bridge.options import Eyes
from firmware_bridge.source import StreamInfo
from streamer.common.events import Contact, Estimate
from streamer.inference.bundle import Bundle
from streamer.inference.estimate import MIN_CLEAN_SECONDS, NO_RISK, RiskInterval
from streamer.inference.notes import (
    ADULT_AGE,
    BLINKING,
    UNDER_AGE,
    notes_on,
    reasons_against_elevated,
)
from streamer.inference.scorers import EYES, EyeStateSums, Scorer
from streamer.signal.faults import CONTACT_FAULTS, Fault, contact_fault
from streamer.signal.montage import Montage
from streamer.signal.shape_checks import artefact_of
from streamer.signal.window import Window

_HOLD_SECONDS = 20.0
_LEAST_EEG_SHARE, _AMPLE_SECONDS = 0.3, 60.0
_LEAST_CLEAN_SHARE, _AMPLE_WINDOWS = 0.25, 24
_NOT_EEG = (Fault.NOISE, Fault.TONES, Fault.UNFAMILIAR, Fault.FILTERED)
_LEAST_KEPT_AT_REST = 0.74
_MOSTLY_GOOD, _OFTEN_GOOD = 0.6, 0.25  # shares of the windows


def is_mostly_not_eeg(clean: int, not_eeg: int, clean_seconds: float) -> bool:
    """Whether the few clean windows are likely the gate's misses in a signal that is no EEG."""
    few = clean < _LEAST_EEG_SHARE * (clean + not_eeg)
    return few and min(clean_seconds, clean) < _AMPLE_SECONDS


def fault_of(window: Window, eyes: Eyes) -> Fault | None:
    """The gate's fault, or a lesser artefact where closed eyes leave no need to put up with it."""
    if window.fault is None and window.shape is not None and eyes == "closed":
        return artefact_of(window.shape, _LEAST_KEPT_AT_REST)
    return window.fault


class Assessor:
    """The rolling estimate, and the one over everything. The eye states are never mixed."""

    def __init__(
        self, info: StreamInfo, bundle: Bundle, eyes: Eyes = "closed", age: float | None = None
    ) -> None:
        self.eyes, self.age = eyes, age
        """`eyes` may be set between windows."""
        self._info, self._manifest = info, bundle.manifest
        self.scorer = Scorer(bundle, Montage(info.channels, bundle.manifest.sites).sites, age)
        self._clean = 0
        self._last_clean = -math.inf
        self._faults: Counter[Fault] = Counter()
        self._reasons: dict[Fault, str] = {}
        self._contacts: defaultdict[str, Counter[Contact]] = defaultdict(Counter)

    @property
    def clean_seconds(self) -> float:
        """Clean signal since the source began."""
        return round(sum(tally.clean_seconds for tally in self.scorer.whole.values()), 3)

    @property
    def quality(self) -> dict[str, Contact]:
        """Each site's most frequent state."""
        return {site: states.most_common(1)[0][0] for site, states in self._contacts.items()}

    def add(self, window: Window) -> Fault | None:
        """Score a window, or give the fault for which it is dropped."""
        for site, state in window.quality.items():
            self._contacts[site][state] += 1
        fault = fault_of(window, self.eyes)
        if fault is None and not self.scorer.score(window, self.eyes):
            fault = Fault.UNFAMILIAR
        self.scorer.count(window, self.eyes, fault)
        if fault is None:
            self._clean, self._last_clean = self._clean + 1, window.t
        else:
            self._faults[fault] += 1
            self._reasons[fault] = window.reason or fault.advice()
        return fault

    def estimate(self, window: Window, fault: Fault | None) -> Estimate:
        """The rolling estimate, once `add` has taken `window` and given `fault`.

        A blink leaves the number standing for a while; a bad signal does not.
        """
        dropped = None if fault is None else self._reasons[fault]
        tally, reading, reason = self.scorer.rolling[self.eyes], NO_RISK, dropped
        if fault is None or (fault.passing and window.t - self._last_clean <= _HOLD_SECONDS):
            reading, reason = self._read(tally, self.eyes)
            if (
                reason
                and reason != UNDER_AGE
                and (self._is_scarce or not self._is_misleading(tally))
            ):
                reason = dropped or (
                    f"collecting clean signal: {tally.clean_seconds:.0f} of the "
                    f"{MIN_CLEAN_SECONDS:.0f} s needed"
                    if tally.clean_seconds < MIN_CLEAN_SECONDS
                    else "collecting more clean signal, as most of it was poor so far"
                )
        return Estimate(
            self._info.name,
            window.t,
            *reading,
            reason,
            window.quality,
            clean_seconds=self.clean_seconds,
            dropped=dropped,
            simulated=self._info.simulated,
            **self._context(tally, self.eyes, reading, window.quality),
        )

    def restart_rolling(self) -> None:
        """Forget the rolling estimate, as the wearer may have changed."""
        self.scorer.restart_rolling()
        self._last_clean = -math.inf

    def overall(self) -> tuple[RiskInterval, str | None]:
        """The reading over the whole source, or none and the reason."""
        return self._read(self.scorer.whole[self._main_eyes], self._main_eyes)

    def summary_fields(self) -> dict[str, Any]:
        """The `sites_used`, `eyes`, `age` and `notes` of the `Summary`."""
        eyes = self._main_eyes
        context = self._context(self.scorer.whole[eyes], eyes, self.overall()[0], self.quality)
        return context | {"age": self.age}

    @property
    def _main_eyes(self) -> Eyes:
        """The state with more clean signal, which the summary covers."""
        whole = self.scorer.whole
        return max(EYES, key=lambda eyes: (whole[eyes].clean_seconds, eyes == self.eyes))

    def _context(
        self, tally: EyeStateSums, eyes: Eyes, reading: RiskInterval, quality: dict[str, Contact]
    ) -> dict[str, Any]:
        notes = reasons_against_elevated(tally, eyes)
        if reading.verdict == "none":
            return {"sites_used": (), "eyes": eyes, "notes": notes[:1] if BLINKING in notes else ()}
        notes += notes_on(self._manifest, tally, quality, eyes, self.age)
        return {"sites_used": tally.sites_used, "eyes": eyes, "notes": notes}

    def _is_misleading(self, tally: EyeStateSums) -> bool:
        """Whether the clean windows are too few to be anything but the gate's misses."""
        not_eeg = sum(self._faults[fault] for fault in _NOT_EEG)
        return is_mostly_not_eeg(self._clean, not_eeg, tally.clean_seconds) or self._is_scarce

    @property
    def _is_scarce(self) -> bool:
        """The shape gate tolerates artefacts, so a few passes among many failures are misses."""
        dropped = self._faults.total() - self._faults[Fault.SOURCE]
        few = 0 < self._clean < min(_AMPLE_WINDOWS, _LEAST_CLEAN_SHARE * (self._clean + dropped))
        return few and self._manifest.shape is not None

    def _read(self, tally: EyeStateSums, eyes: Eyes) -> tuple[RiskInterval, str | None]:
        if self._manifest.is_depression and self.age is not None and self.age < ADULT_AGE:
            return NO_RISK, UNDER_AGE
        reading = tally.scores.reading()
        if reading.verdict != "none" and not self._is_misleading(tally):
            if reading.verdict == "elevated" and reasons_against_elevated(tally, eyes):
                reading = reading._replace(low=0.5, verdict="inconclusive")
            return reading, None
        shortage = (
            f"too little clean signal ({tally.clean_seconds:.0f} s, and "
            f"{MIN_CLEAN_SECONDS:.0f} s are needed)"
        )
        if not self._faults:
            return NO_RISK, f"{shortage}: record for longer"
        cause = self._main_cause()
        return NO_RISK, cause if self._is_misleading(tally) else f"{shortage}; {cause}"

    def _main_cause(self) -> str:
        """The commonest fault's advice. For contact, it blames the sites that were mostly bad."""
        fault = self._faults.most_common(1)[0][0]
        good = {site: states["good"] / states.total() for site, states in self._contacts.items()}
        # Where every site was mostly bad, one that was often good is not the one to mend.
        limit = _MOSTLY_GOOD if max(good.values()) >= _MOSTLY_GOOD else _OFTEN_GOOD
        bad = {
            site: next(state for state, _ in states.most_common() if state != "good")
            for site, states in self._contacts.items()
            if good[site] < limit
        }
        if bad and fault in CONTACT_FAULTS.values():
            return contact_fault(bad)[1]
        if bad and fault in (Fault.BLINK, Fault.HUGE):  # a loose headset looks like movement
            return f"{contact_fault(bad)[1]}; {self._reasons[fault]}"
        return self._reasons[fault]
