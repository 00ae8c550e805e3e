"""What the gate for a spectral shape model sees in single windows, which may be any sources'.

Its checks are ratios wherever that is possible, so that gain does not change them, and read
nothing above 26 Hz, so that an earlier low-pass filter cannot hide a fault.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.common.events import Contact
from streamer.signal.blinks import has_blink
from streamer.signal.chain import WIDE_RATE, FilteredWindow
from streamer.signal.contact import Rails
from streamer.signal.faults import Fault
from streamer.signal.lines import without_lines
from streamer.signal.montage import usable_sites
from streamer.signal.shape import (
    N_FEATURES,
    Floats,
    Spectra,
    SpectralShape,
    band_means,
    band_power,
    pooled_shape,
    quantile,
    segment_spectra,
)
from streamer.signal.shape_contact import shape_contacts
from streamer.signal.spectra import median

NO_FEATURES = np.zeros((1, N_FEATURES), np.float32)
_HUGE_UV = 1500
_LEAST_DENSITY = 0.018  # uV^2/Hz at 7-19 Hz: below the quietest scalp's at half gain
_LEAST_KEPT = 0.5  # the mean segment weight
_LEAST_EMG_FREE = 0.15
_LOST_SHARE = 0.2  # of a segment, which halves its weight
_LINE_SHARES = ((0.995, 0.0), (0.92, 200.0))
"""Lines are all there is if they hold this share of the power, and this many uV^2."""
_STEPS = ((2, 5), (5, 9), (9, 13), (13, 19), (19, 27))
_WHITE_NATS = 0.3  # the most that those bands of a white spectrum differ from the last
_UNRELATED = 0.13  # the root mean square of the channels' correlations
_EDGES = ((23, 27), (14, 19), (2, 4), (6, 8))
"""The top and the bottom band, each followed by the one that it is compared with."""
_LOW_PASS_NATS, _HIGH_PASS_NATS = -2.6, -1.8


class Findings(NamedTuple):
    """What one window shows. It has a shape if two of its good sites are far enough apart."""

    wide: Floats
    """The signal without lines."""
    contacts: tuple[Contact, ...]
    shape: SpectralShape | None = None
    features: Floats = NO_FEATURES
    blink: bool = False
    fault: Fault | None = None
    """The first sign that it is not usable EEG."""


@dataclass(frozen=True)
class Examiner:
    """Removes lines, leaves bad sites out, and pools the rest, for sources of one kind."""

    sites: tuple[str, ...]
    rate: float
    rails: Rails

    def __call__(self, items: Sequence[tuple[FilteredWindow, list[float]]]) -> list[Findings]:
        """Examine windows, each given with the frequencies of its lines."""
        batch, lines = zip(*items, strict=True)
        with_lines = np.array([filtered.wide for filtered in batch], np.float32)
        bridged = np.array([filtered.bridged for filtered in batch])
        wide = without_lines(with_lines, lines, WIDE_RATE)
        spectra = segment_spectra(wide)
        raws = [filtered.raw for filtered in batch]
        contacts = shape_contacts(raws, with_lines, spectra, self.rate, self.rails)
        alike = defaultdict(list)
        for n, states in enumerate(contacts):
            alike[states].append(n)
        found: dict[int, Findings] = {}
        for states, numbers in alike.items():
            rows = slice(None) if len(alike) == 1 else numbers
            pooled = self._pool(states, bridged[rows], with_lines[rows], wide[rows], spectra[rows])
            found.update(zip(numbers, pooled, strict=True))
        return [found[n] for n in range(len(batch))]

    def _pool(
        self,
        contacts: tuple[Contact, ...],
        bridged: NDArray[np.float64],
        with_lines: Floats,
        wide: Floats,
        spectra: Spectra,
    ) -> list[Findings]:
        """Judge windows that have the same contacts."""
        good = np.array([state == "good" for state in contacts])
        if not usable_sites(used := tuple(compress(self.sites, good.tolist()))):
            return [Findings(each, contacts) for each in wide]
        rows = slice(None) if len(used) == len(good) else good
        halves = bridged[:, rows].max(axis=1)
        intact = 1 / (1 + ((halves[:, :-1] + halves[:, 1:]) / (2 * _LOST_SHARE)) ** 4)
        shapes = pooled_shape(spectra, self.sites, good, intact.astype(np.float32))
        spectra = np.ascontiguousarray(spectra[:, :, rows])
        return list(
            map(
                Findings,
                wide,
                repeat(contacts),
                map(SpectralShape, *shapes),
                shapes.features(eyes_open=False)[:, None],
                has_blink(spectra, used).tolist(),
                _not_eeg(with_lines[:, rows], wide[:, rows], spectra, shapes),
            )
        )


def artefact_of(shape: SpectralShape, least_kept: float = _LEAST_KEPT) -> Fault | None:
    """The wearer's artefact that leaves too little of a window, if any."""
    blinks, bursts = shape.kept
    if shape.emg_free < _LEAST_EMG_FREE:
        return Fault.MUSCLE
    if blinks * bursts < least_kept:
        return Fault.BLINK if blinks < bursts else Fault.MUSCLE
    return None


def _not_eeg(
    with_lines: Floats, wide: Floats, spectra: Spectra, shapes: SpectralShape
) -> list[Fault | None]:
    """For each window of good sites, the first sign that its signal is not usable EEG."""
    average = wide.sum(axis=1) / wide.shape[1]
    peak = np.maximum(wide.max(axis=1) - average, average - wide.min(axis=1)).max(axis=1)
    removed = with_lines - wide
    lines = np.vecdot(removed, removed) / wide.shape[2]
    share = lines / (lines + 24 * quantile(band_power(spectra, slice(3, 27)), 0.5) + 1e-9)
    density = quantile(band_power(spectra, slice(7, 20)), 0.5)
    share, lines, density = median(np.array([share, lines, density]))
    levels = (band_means(*_STEPS, *_EDGES) @ shapes.log_power[..., None])[..., 0].T
    steps, (top, below_top, bottom, above_bottom) = levels[: len(_STEPS)], levels[len(_STEPS) :]
    signs = [
        (Fault.HUGE, peak > _HUGE_UV),
        *((Fault.TONES, (share > most) & (lines > size)) for most, size in _LINE_SHARES),
        # Strong EMG is unrelated between electrodes too, so it comes before that check.
        (Fault.MUSCLE, shapes.emg_free < _LEAST_EMG_FREE),
        (Fault.NOISE, np.abs(steps - steps[-1]).max(axis=0) < _WHITE_NATS),
        (Fault.NOISE, _are_unrelated(spectra)),
        (Fault.FILTERED, top - below_top < _LOW_PASS_NATS),
        (Fault.FILTERED, bottom - above_bottom < _HIGH_PASS_NATS),
        (Fault.UNFAMILIAR, density < _LEAST_DENSITY),
    ]
    faults, found = zip(*signs, strict=True)
    return [next(compress(faults, row), None) for row in np.array(found).T.tolist()]


def _are_unrelated(spectra: Spectra) -> NDArray[np.bool_]:
    """Whether four or more channels are uncorrelated at 2-17 Hz, as EEG never is."""
    windows, _, channels, segments = spectra.shape
    if channels < 4:
        return np.zeros(windows, bool)
    parts = spectra[:, 2:18].view(np.float32)
    spread = np.sqrt(np.einsum("whcs,whcs->whc", parts, parts) / segments + 1e-12)
    rows = (parts / spread[..., None]).swapaxes(1, 2).reshape(windows, channels, -1)
    correlations = (rows @ rows.swapaxes(1, 2)).reshape(windows, -1) / (rows.shape[2] // 2)
    correlations[:, :: channels + 1] = 0
    return np.vecdot(correlations, correlations) < _UNRELATED**2 * channels * (channels - 1)
