"""The last few seconds of a source, prepared for the eye. No estimate depends on it."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.source import StreamInfo
from streamer.common.events import Block, Contact
from streamer.common.manifest import ChainSettings
from streamer.signal.chain import WIDE_BAND, WIDE_RATE
from streamer.signal.contact import contacts
from streamer.signal.filters import BandFilter, detect_mains, notch
from streamer.signal.lines import find_lines, without_lines
from streamer.signal.montage import Montage
from streamer.signal.shape import segment_spectra
from streamer.signal.shape_contact import shape_contacts
from streamer.signal.spectra import welch

_SHOWN_SECONDS = 4
_JUDGED_SECONDS = 3
_SETTLING_SECONDS = 1
_LEAST_SECONDS = 0.25


class TraceBuffer:
    """Keeps the newest blocks, and filters them only when someone looks."""

    def __init__(self, info: StreamInfo, montage: Montage, settings: ChainSettings) -> None:
        self._info, self._montage, self._settings = info, montage, settings
        self._length = round((_SHOWN_SECONDS + _SETTLING_SECONDS) * info.rate)
        self._blocks: deque[NDArray[np.float64]] = deque()
        self._held = 0

    def push(self, block: Block) -> None:
        """Remember `block`, and forget what has scrolled out of sight."""
        if block.restart:
            self._blocks.clear()
            self._held = 0
        self._blocks.append(block.data)
        self._held += len(block.data)
        while self._held - len(self._blocks[0]) >= self._length:
            self._held -= len(self._blocks.popleft())

    def look(self, mains: int | None) -> tuple[NDArray[np.float64], dict[str, Contact]] | None:
        """(n_sites, n_samples) at `WIDE_RATE` and each contact, which takes a second to judge.

        None while there is too little to draw.
        """
        rate, rails = self._info.rate, self._info.rails
        if self._held < _LEAST_SECONDS * rate:
            return None
        raw = self._montage.pick(np.concatenate(self._blocks)[-self._length :]).T.copy()
        samples = raw - raw[:, :1]
        mains = mains or detect_mains(raw, rate)
        if mains and (hum := notch(mains, rate, len(raw))):
            samples = hum.push(samples)
        wide = BandFilter(rate, WIDE_RATE, WIDE_BAND, len(raw)).push(samples)
        if self._held < 1.05 * rate:
            return wide, {}
        recent = raw[:, -round(_JUDGED_SECONDS * rate) :]
        judged = wide[None, :, -_JUDGED_SECONDS * WIDE_RATE :].astype(np.float32)
        if self._settings.features == "shape":
            shown = wide[None, :, -_SHOWN_SECONDS * WIDE_RATE :].astype(np.float32)
            cleaned = without_lines(shown, [find_lines(shown[0], WIDE_RATE)], WIDE_RATE)
            (states,) = shape_contacts([recent], judged, segment_spectra(cleaned), rate, rails)
        else:
            (states,) = contacts([recent], judged, rate, rails)
        quality = dict(zip(self._montage.sites, states, strict=True))
        return wide[:, -_SHOWN_SECONDS * WIDE_RATE :], quality


def spectrum(traces: NDArray[np.float64]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Whole frequencies from 2 to 45 Hz, and the density at each: the median over sites.

    Both are empty for less than a second of signal.
    """
    if traces.shape[1] < WIDE_RATE:
        return np.empty(0, np.float32), np.empty(0, np.float32)
    hertz, density = welch(traces, WIDE_RATE, WIDE_RATE)
    return hertz[2:46].astype(np.float32), np.median(density[:, 2:46], axis=0).astype(np.float32)
