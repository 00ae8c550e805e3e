"""Resolves LSL streams, tells EEG from other types, and selects the one that a SOURCE names."""

import contextlib
import math
import re
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from firmware_bridge.errors import InputError
from firmware_bridge.lsl.library import load, text_of
from firmware_bridge.shell import quote
from firmware_bridge.text import printable

SEARCH_SECONDS = 1.2  # known peers are asked only after the first half second
_JOINING_SECONDS = 0.4  # so a search this young has not asked them yet
PROBE_SECONDS = 1.5
RISK_TYPE = "DepressionRisk"
_EEG = re.compile(r"(.*[^a-z])?(eeg|exg)([^a-z].*)?")
_UNTYPED = ("", "data", "signal", "signals", "raw", "unknown", "misc", "mixed")
_MARKERS = re.compile(r"marker|event|annotation|trigger|stim")
_OTHER_MODALITY = re.compile(
    r"acc|gyr|mag|imu|motion|ppg|ecg|ekg|emg|eog|eda|gsr|optic|batt|telem|audio|video|gaze|fft"
    r"|band|power|quality|metric|risk"
)
OPENBCI_REMEDY = (
    "The OpenBCI GUI is sending band power, FFT or other derived values: in its Networking "
    "widget, set the stream's data type to TimeSeriesRaw."
)
_STRING_FORMAT = 3
_LOWEST_RATE = 50.0


@dataclass(frozen=True)
class ResolvedStream:
    """A stream's header as the resolver returns it, without the channel descriptions."""

    name: str
    type: str
    source_id: str
    host: str
    uid: str
    width: int
    rate: float
    numeric: bool
    handle: Any = field(compare=False, repr=False)

    @classmethod
    def of(cls, info: Any) -> "ResolvedStream":
        """From pylsl's `StreamInfo`."""
        texts = map(text_of, (info.name, info.type, info.source_id, info.hostname, info.uid))
        name, kind, source_id, host, uid = texts
        numeric = info.channel_format() != _STRING_FORMAT
        width, rate = info.channel_count(), info.nominal_srate()
        return cls(name, kind, source_id, host, uid, width, rate, numeric, info)

    @property
    def is_markers(self) -> bool:
        """Whether it carries events."""
        typed = _MARKERS.search(self.type.lower()) is not None
        return self.rate == 0 and self.width > 0 and (typed or not self.numeric)

    @property
    def cannot_be_eeg(self) -> bool:
        """Whether its type, format or channel count rules out EEG."""
        kind = self.type.lower()
        # The OpenBCI GUI gives its spectra, band powers and focus the type EEG as well.
        derived = self.source_id == "openbcigui" and self.width not in (4, 8, 16)
        other = _OTHER_MODALITY.search(kind) and not kind.startswith(
            ("eeg ", "eeg+", "eeg,", "eeg/")
        )
        return not self.numeric or not self.width or derived or bool(other or _MARKERS.search(kind))

    @property
    def is_openbci_derived(self) -> bool:
        """Whether it is the OpenBCI GUI's, but not its time series."""
        return self.source_id == "openbcigui" and self.cannot_be_eeg and not self.is_markers

    @property
    def is_eeg(self) -> bool:
        """Whether it is taken for EEG without being named."""
        kind = self.type.strip().lower()
        if self.cannot_be_eeg or 0 < self.rate < _LOWEST_RATE:
            return False
        return bool(_EEG.fullmatch(kind)) or (kind in _UNTYPED and self.rate > 0)

    @property
    def detail(self) -> str:
        """Type, channel count, rate and source id, for a listing."""
        rate = f"{self.rate:g} Hz" if self.rate else "no fixed rate"
        origin = f"source id {self.source_id}" if self.source_id else "no source id"
        width = f"{self.width} channel{'s' * (self.width != 1)}"
        return f"{self.type or 'no type'}, {width}, {rate}, {origin}"


class _SharedSearch:
    """Sources that open together share a search. Hundreds at once would drown out the answers."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._began = -math.inf
        self._found: Future[list[ResolvedStream]] = Future()

    def run(self) -> list[ResolvedStream]:
        with self._lock:
            if leading := self._found.done() or time.monotonic() - self._began > _JOINING_SECONDS:
                self._began, self._found = time.monotonic(), Future()
            found = self._found
        if leading:
            try:
                answers = load().resolve_streams(SEARCH_SECONDS)
                found.set_result([ResolvedStream.of(info) for info in answers])
            except BaseException as error:
                found.set_exception(error)
        return found.result()


_SEARCH = _SharedSearch()


def search() -> list[ResolvedStream]:
    """Every stream that answers, sorted by name."""
    found = {each.uid: each for each in _SEARCH.run()}
    return sorted(found.values(), key=lambda each: (each.name, each.source_id, each.uid))


def spec_of(stream: ResolvedStream, among: Sequence[ResolvedStream]) -> str:
    """The shortest SOURCE that means `stream` and no other."""
    rivals = [each for each in _matching_eeg(stream.name, among) if each != stream]
    for key in ("source_id", "host", "uid") if rivals else ():
        value = getattr(stream, key)
        if value and all(getattr(rival, key) != value for rival in rivals):
            return f"lsl:{stream.name}@{value}"
    return f"lsl:{stream.name}"


def find(wanted: str, seconds: float, prefer: str | None = None) -> ResolvedStream:
    """The one EEG stream that `NAME`, `NAME@ID`, `SOURCE_ID` or the empty text stands for.

    Of several, the one whose source id is `prefer` is taken; of several with the same
    name and source id, the only one that delivers samples.
    """
    deadline = time.monotonic() + seconds
    while True:
        streams = search()
        matching = _matching_eeg(wanted, streams)
        candidates = [each for each in matching if each.source_id == prefer] or matching
        if len(candidates) > 1 and len({(each.name, each.source_id) for each in candidates}) == 1:
            candidates = _delivering(candidates)
        if len(candidates) == 1:
            return candidates[0]
        if matching:
            which = f"are called {wanted!r}" if wanted else "are on LSL"
            choices = _choice_lines(matching, streams)
            raise InputError(f"{len(matching)} EEG streams {which}. Choose one:{choices}")
        if time.monotonic() + SEARCH_SECONDS / 2 >= deadline:
            raise InputError(_not_found_message(wanted, streams, seconds))


def _delivering(streams: Sequence[ResolvedStream]) -> list[ResolvedStream]:
    """The streams that send a sample when probed. A hung sender still answers searches."""
    inlets = {}
    for stream in streams:
        with contextlib.suppress(RuntimeError):  # pylsl's LostError and TimeoutError
            inlet = load().StreamInlet(stream.handle, 1, recover=False)
            inlet.open_stream(PROBE_SECONDS)
            inlets[stream] = inlet
    time.sleep(PROBE_SECONDS)
    return [stream for stream, inlet in inlets.items() if inlet.samples_available()]


def _with_name(wanted: str, streams: Sequence[ResolvedStream]) -> list[ResolvedStream]:
    exact = [each for each in streams if each.name == wanted]
    return exact or [
        each
        for each in streams
        if wanted in (each.source_id, each.name.strip())
        or wanted in (f"{each.name}@{key}" for key in (each.source_id, each.host, each.uid))
    ]


def _matching_eeg(wanted: str, streams: Sequence[ResolvedStream]) -> list[ResolvedStream]:
    named = _with_name(wanted, streams) if wanted else streams
    eeg = [each for each in named if each.is_eeg]
    return eeg or [each for each in named if wanted and not each.cannot_be_eeg]


def _choice_lines(
    shown: Sequence[ResolvedStream], among: Sequence[ResolvedStream], most: int = 32
) -> str:
    lines = [f"  {quote(spec_of(each, among))}  ({each.detail})" for each in shown[:most]]
    return "".join(f"\n{printable(line)}" for line in lines)


def _not_found_message(wanted: str, streams: Sequence[ResolvedStream], seconds: float) -> str:
    named = _with_name(wanted, streams) if wanted else streams
    if wanted and named:
        what = "estimates that eegscreen publishes" if named[0].type == RISK_TYPE else "other data"
        opening = f"The LSL stream {wanted!r} holds {what}, not EEG ({printable(named[0].detail)})."
    else:
        called = f" called {wanted!r}" if wanted else ""
        opening = f"No EEG stream{called} answered on LSL within {math.ceil(seconds)} s."
    if derived := any(each.is_openbci_derived for each in named):
        opening += f" {OPENBCI_REMEDY}"
    if eeg := [each for each in streams if each.is_eeg]:
        return f"{opening} These are there:{_choice_lines(eeg, streams)}"
    if derived:
        return opening
    return (
        f"{opening} Start the headset's streaming program, then check with `eegscreen devices`. "
        "To try eegscreen without a headset, run `eegscreen demo`."
    )
