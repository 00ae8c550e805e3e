"""EDF, EDF+, BDF and BDF+, read record by record with their gaps and annotations."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.describe import describe, parse_unit
from firmware_bridge.errors import InputError
from firmware_bridge.headsets import UNICORN_RAILS
from firmware_bridge.options import MICROVOLTS_PER, SourceOptions
from firmware_bridge.source import Chunk, StreamInfo
from streamer.sources.files import bdf_metadata
from streamer.sources.files.annotations import bad_spans, is_own_span, noting_spans, rejecting
from streamer.sources.files.base import (
    CHUNK_VALUES,
    MAX_LABEL,
    MAX_MARKERS,
    Chunks,
    FileSource,
    decode,
    markers_within,
)
from streamer.sources.files.edf_header import COPY_AGAIN, EdfHeader, EdfSignal, read_header

MAX_SPANS = 500_000

_ONSET = rb"[+-]\d{1,12}(?:\.\d*)?"
_TAL_TIMING = re.compile(rb"(%s)(?:\x15(\d{1,12}(?:\.\d*)?))?" % _ONSET)


@dataclass
class Annotations:
    """What the annotation signals hold, with times in seconds from the first record."""

    events: list[tuple[float, float, str]] = field(default_factory=list)
    """(onset, duration, text)"""
    gaps: dict[int, float] = field(default_factory=dict)
    """Seconds missing before a record, by its index."""


def open_edf(path: Path, options: SourceOptions) -> FileSource:
    """Open an EDF or BDF file."""
    name = str(path)
    with path.open("rb") as file:
        header = read_header(file, name)
        if not header.duration or all(s.annotations or not s.samples for s in header.signals):
            raise InputError(
                f"{name} holds annotations but no signals. Open the recording that they belong to."
            )
        ours = bdf_metadata.is_own(header, name)
        _check_line_ends(file, name)
        records, notes = _whole_records(header, path.stat().st_size, name)
        annotations = _read_annotations(file, header, records, name, bdf_metadata.FOR_OTHERS)
    info, signals = _describe(header, name, options, notes)
    info = replace(info, simulated="simulated" in header.equipment)
    rate = signals[0].samples / header.duration
    if not ours:
        spans = bad_spans(annotations.events, rate)
        chunks = _chunks(path, header, records, signals, annotations)
        return FileSource(noting_spans(info, spans, rate), rejecting(chunks, spans))
    markers = Annotations([event for event in annotations.events if not event[1]])
    chunks = bdf_metadata.restored_chunks(
        _chunks(path, header, records, signals, markers),
        [event for event in annotations.events if event[1]],
        rate,
        signals[0].gain or 1.0,
        problems=not (options.rate or options.unit),  # the user is correcting them
    )
    info = bdf_metadata.restored_info(info, header, options.rate is not None)
    spans = bad_spans((e for e in annotations.events if e[1] and not is_own_span(e[2])), rate)
    return FileSource(noting_spans(info, spans, rate), rejecting(chunks, spans))


def read_events(path: Path) -> list[tuple[float, float, str]]:
    """(onset, duration, text) of every annotation in an EDF+ or BDF+ file."""
    with path.open("rb") as file:
        header = read_header(file, str(path))
        return _read_annotations(file, header, header.records, str(path), ignored=()).events


def _check_line_ends(file: BinaryIO, name: str) -> None:
    # In sample data a line feed follows a carriage return only by chance.
    data = file.read(2**20)
    if data.count(b"\r\n") == data.count(b"\n") > 32 and b"\r\n\r\n\r\n" not in data:
        raise InputError(
            f"{name} is corrupted: its bytes went through a line-end conversion, as when git or "
            "FTP takes a file for text. Copy the original again in binary mode."
        )


def _whole_records(header: EdfHeader, size: int, name: str) -> tuple[int, list[str]]:
    present = (size - header.size) // header.record_size
    if present == 0:
        raise InputError(
            f"{name} ends before its first whole record, so holds no samples. {COPY_AGAIN}"
        )
    if 0 < header.records <= present:
        return header.records, []
    stated = f" of the {header.records} in its header" if header.records > 0 else ""
    return present, [f"The file was cut off; its {present} whole records{stated} are read."]


def _read_annotations(
    file: BinaryIO, header: EdfHeader, records: int, name: str, ignored: tuple[str, ...]
) -> Annotations:
    found, counts = Annotations(), [0, 0]
    signals = [signal for signal in header.signals if signal.annotations]
    record_size, origin, expected = header.record_size, None, 0.0
    for record in range(records if signals else 0):
        texts = []
        for signal in signals:
            file.seek(header.size + record * record_size + signal.start)
            texts.append(file.read(signal.samples * header.width).strip(b"\0 "))
        if clock := re.match(_ONSET, texts[0]):
            origin = float(clock[0]) - expected if origin is None else origin
            if header.discontinuous and float(clock[0]) - origin > expected + 1e-6:
                found.gaps[record] = float(clock[0]) - origin - expected
                expected = float(clock[0]) - origin
        elif texts[0]:
            raise InputError(
                f"{name} is corrupted: record {record + 1} does not begin where the header says, "
                f"so bytes were added or lost. {COPY_AGAIN}"
            )
        expected += header.duration
        for onset, duration, text in _events(b"\0".join(texts)):
            # Spans have a limit of their own: they may mark gaps and bad signal.
            if counts[bool(duration)] < (MAX_SPANS if duration else MAX_MARKERS) and not (
                duration and text in ignored
            ):
                counts[bool(duration)] += 1
                found.events.append((onset - (origin or 0), duration, text))
    found.events.sort(key=lambda event: event[0])
    return found


def _events(text: bytes) -> Iterator[tuple[float, float, str]]:
    for entry in filter(None, text.split(b"\0")):
        timing, previous = None, b""
        for part in entry.split(b"\x14"):
            # Some writers leave out the zero byte between one annotation list (TAL) and the next.
            if not previous and (match := _TAL_TIMING.fullmatch(part)):
                timing = match
            elif part and timing:
                yield float(timing[1]), float(timing[2] or 0), decode(part)[:MAX_LABEL]
            previous = part


def _describe(
    header: EdfHeader, name: str, options: SourceOptions, notes: list[str]
) -> tuple[StreamInfo, list[EdfSignal]]:
    signals = [signal for signal in header.signals if signal.samples and not signal.annotations]
    labels = [signal.label for signal in signals]
    kind = "BDF" if header.width == 3 else "EDF"
    unicorn = labels[:8] == [f"EEG {n}" for n in range(1, 9)] and (
        round(signals[0].gain * 2**23) == UNICORN_RAILS[1]
    )
    headset = "unicorn" if unicorn else None
    # The rate and the unit are those of the EEG, so first find which signals that is.
    first, columns = describe(name, labels, 1, None, options, format=kind, headset=headset)
    samples = Counter(signals[column].samples for column in columns).most_common(1)[0][0]
    units = Counter(parse_unit(signals[column].unit) for column in columns)
    unit = next((unit for unit, _ in units.most_common() if unit), None)
    rate = round(samples / header.duration, 6)
    info, _ = describe(name, labels, rate, unit, options, format=kind, headset=headset, notes=notes)

    chosen = {}
    for channel, column in zip(first.channels, columns, strict=True):
        signal, own = signals[column], parse_unit(signals[column].unit)
        scale = MICROVOLTS_PER[own] / MICROVOLTS_PER[unit] if own and unit else 1.0
        if signal.samples == samples:
            chosen[channel] = replace(
                signal, gain=signal.gain * scale, offset=signal.offset * scale
            )
    if others := [channel for channel in info.channels if channel not in chosen]:
        note = f"Left out for having another rate: {', '.join(others)}."
        info = replace(info, channels=tuple(chosen)).with_warnings(note)
    return info, list(chosen.values())


def _digital(raw: bytes, header: EdfHeader, signals: list[EdfSignal]) -> NDArray[np.int32]:
    """Whole records to the signals' (n_samples, n_signals) stored values."""
    width, size = header.width, header.record_size
    shape = (len(raw) // size, signals[0].samples)
    # Each value is read as the top bytes of a 32-bit word, and the shift drops those below it.
    padded = bytes(4 - width) + raw
    words = [np.ndarray(shape, "<i4", padded, signal.start, (size, width)) for signal in signals]
    return np.stack(words, axis=2).reshape(-1, len(signals)) >> 8 * (4 - width)


def _chunks(
    path: Path, header: EdfHeader, records: int, signals: list[EdfSignal], annotations: Annotations
) -> Chunks:
    samples, size = signals[0].samples, header.record_size
    rate = samples / header.duration
    gains, offsets = np.array([(signal.gain, signal.offset) for signal in signals]).T
    onsets = np.array([round(onset * rate) for onset, _, _ in annotations.events], np.float64)
    step = max(1, CHUNK_VALUES * header.width // size)
    labels, position = [text for _, _, text in annotations.events], 0
    with path.open("rb") as file:
        file.seek(header.size)
        for first in range(0, records, step):
            raw = file.read(min(step, records - first) * size)
            if not (count := len(raw) // size):
                return
            digital = _digital(raw, header, signals)
            lost = np.zeros(len(digital), np.int64)
            lost[::samples] = [
                round(annotations.gaps.get(first + n, 0) * rate) for n in range(count)
            ]
            places = position + np.cumsum(lost + 1) - 1
            markers = markers_within(onsets, labels, position - 1 if first else -np.inf, places)
            position = int(places[-1]) + 1
            yield Chunk(digital * gains + offsets, None, lost, markers)
