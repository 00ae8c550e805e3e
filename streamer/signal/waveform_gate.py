"""The quality gate for models that read the waveform at fixed sites, as the papers' do."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.source import StreamInfo
from streamer.common.batching import Work
from streamer.common.manifest import ChainSettings, Limits
from streamer.signal import waveform_checks as checks
from streamer.signal.chain import FilteredWindow
from streamer.signal.contact import contacts
from streamer.signal.faults import Fault, contact_fault
from streamer.signal.montage import Montage
from streamer.signal.window import Window

_MAX_BRIDGED_SHARE = 0.12
# Interpolating a site that EMG spoiled hides the EMG, and can itself raise the score.
_INTERPOLATED_AS_EMG = 2.0


class WaveformGate:
    """Interpolates a few bad sites, and drops every window that holds an artefact."""

    batch_size = 1

    def __init__(
        self, info: StreamInfo, montage: Montage, settings: ChainSettings, limits: Limits | None
    ) -> None:
        self._info, self._montage, self._settings, self._limits = info, montage, settings, limits

    def check(self, batch: Sequence[FilteredWindow]) -> Work[list[Window]]:
        """The model's inputs, each with the fault that rules it out, if any."""
        yield from ()  # these checks go window by window, and so request no batch
        return [self._checked(filtered) for filtered in batch]

    def _checked(self, filtered: FilteredWindow) -> Window:
        (states,) = contacts([filtered.raw], filtered.wide[None], self._info.rate, self._info.rails)
        quality = dict(zip(self._montage.sites, states, strict=True))
        good = np.array([state == "good" for state in states])
        fixable = len(good) - good.sum() <= self._montage.spare
        data = self._at_sites(filtered, good if fixable else np.ones_like(good))
        if fixable:
            found, muscle = checks.judge(filtered.wide[good])
            if (found := found or self._loss_or_outlier(filtered.bridged[good], data)) is None:
                muscle += _INTERPOLATED_AS_EMG * (1 - float(good.sum()) / len(data))
                return Window(filtered.t, data, quality, muscle=muscle, wide=filtered.wide)
            fault, reason = found, found.advice()
        else:
            fault, reason = contact_fault(quality)
        if checks.is_test_signal(filtered.wide):
            fault, reason = Fault.TONES, Fault.TONES.advice()
        return Window(filtered.t, data, quality, fault, reason)

    def _loss_or_outlier(
        self, bridged: NDArray[np.float64], data: NDArray[np.float32]
    ) -> Fault | None:
        if bridged.mean(axis=1).max() > _MAX_BRIDGED_SHARE:
            return Fault.LOSS
        if self._limits and not checks.is_familiar(data, self._settings.rate, self._limits):
            return Fault.UNFAMILIAR
        return None

    def _at_sites(self, filtered: FilteredWindow, good: NDArray[np.bool_]) -> NDArray[np.float32]:
        data = self._montage.complete(filtered.narrow, good)
        if self._settings.reference == "average":
            data = data - data.mean(axis=0)
        return data.astype(np.float32)
