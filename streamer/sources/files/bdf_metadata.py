"""What eegscreen adds to a BDF+ file so that it replays as it ran, and how that is read back.

Other programs see plain, continuous BDF+. The additions are described in docs/files.md.
"""

import re
from bisect import bisect
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from typing import get_args

import numpy as np

from firmware_bridge.headsets import HEADSETS
from firmware_bridge.options import Eyes
from firmware_bridge.source import Chunk, RunSettings, StreamInfo
from streamer.common.storage import refuse_newer
from streamer.sources.files.base import Chunks
from streamer.sources.files.edf_header import EdfHeader

FORMAT_VERSION = 2
GAP = "BAD_gap"
PADDING = "BAD_padding"
FOR_OTHERS = BRIDGED, LOST, CLIPPED = "BAD_bridged", "BAD_lost", "BAD_clipped"
"""For other programs only: eegscreen reads the same from the samples."""
PROBLEM = "No estimate from here: "
PROBLEM_OVER = "Estimates again from here"
_OLDEST_YEARS = 120

Annotation = tuple[float, float, str]
"""(onset, duration, text). Markers have no duration, so no label can pass for one of the above."""


def equipment(info: StreamInfo) -> str:
    """The end of the header's recording field."""
    words = [f"eegscreen/{FORMAT_VERSION}", *["simulated"] * info.simulated]
    return " ".join(words + [name for name in HEADSETS if name == info.headset])


def transducers(info: StreamInfo) -> list[str]:
    """Each signal's transducer field. The second holds the run's settings, `info.recorded`.

    The others hold the exact rate and the ADC's range, for which BDF has no field.
    """
    rails = f" rails={info.rails[0]:.12g},{info.rails[1]:.12g}" if info.rails else ""
    fields = [f"rate={info.rate!r}{rails}"] * len(info.channels)
    if len(fields) > 1:
        fields[1] = _settings_text(info.recorded)
    return fields


def _settings_text(run: RunSettings) -> str:
    name = re.sub(r"[^\w.+-]", "_", run.model or "", flags=re.ASCII)
    model = run.model_digest and f"{run.model_digest}:{name}"
    values = {"eyes": run.eyes, "age": run.age and f"{run.age:.8g}", "mains": run.mains}
    return " ".join(f"{key}={value}" for key, value in (values | {"model": model}).items() if value)


def _stored_settings(header: EdfHeader) -> RunSettings:
    """Version 1 stored none. A value that no run can have had is ignored."""
    text = header.signals[1].transducer if len(header.signals) > 1 else ""
    values = dict(word.partition("=")[::2] for word in text.split())
    age = re.fullmatch(r"\d{1,3}(\.\d+)?", values.get("age", ""))
    model = re.fullmatch(r"([0-9a-f]{16}):([\w.+-]*)", values.get("model", ""), re.ASCII)
    return RunSettings(
        model=model[2] if model else None,
        model_digest=model[1] if model else None,
        mains={"50": 50, "60": 60}.get(values.get("mains", "")),
        eyes=next((eyes for eyes in get_args(Eyes) if eyes == values.get("eyes")), None),
        age=float(age[0]) if age and 0 < float(age[0]) <= _OLDEST_YEARS else None,
    )


def is_own(header: EdfHeader, name: str) -> bool:
    """Whether eegscreen wrote the file. Raises `InputError` if a newer one did."""
    tag = re.match(r"eegscreen/(\d{1,9})", " ".join(header.equipment))
    refuse_newer(f"{name} is a recording", int(tag[1]) if tag else 0, FORMAT_VERSION)
    # A program that converts the file may keep its header, but not the meaning of its last bit.
    exact = all(s.offset == 0 and np.frexp(s.gain)[0] in (0, 0.5) for s in header.signals)
    return tag is not None and header.width == 3 and exact


def restored_info(info: StreamInfo, header: EdfHeader, rate_given: bool) -> StreamInfo:
    """The description of the source that was recorded."""
    number = r"(-?\d{1,20}(?:\.\d+)?)"
    stored = re.fullmatch(
        f"rate={number}(?: rails={number},{number})?", header.signals[0].transducer
    )
    if stored and not rate_given and abs(float(stored[1]) / info.rate - 1) < 1e-3:
        info = replace(info, rate=float(stored[1]))
    if stored and stored[2]:
        info = replace(info, rails=(float(stored[2]), float(stored[3])))
    headset = next((word for word in header.equipment if word in HEADSETS), None)
    notes = (*info.notes, "eegscreen recorded this file.")
    return replace(
        info, headset=info.headset or headset, notes=notes, recorded=_stored_settings(header)
    )


def restored_chunks(
    chunks: Chunks, events: list[Annotation], rate: float, step: float, problems: bool
) -> Chunks:
    """Restore the losses: odd samples were interpolated, and the rows of a gap are filler."""
    fills: list[tuple[int, int, int]] = []  # (first row, rows, samples that they stand for)
    problem_at: dict[int, str | None] = {0: None}
    for onset, duration, text in events:
        first, rows = round(onset * rate), round(duration * rate)
        if gap := re.fullmatch(GAP + r"(?: of (\d{1,15}) samples)?", text):
            fills.append((first, rows, int(gap[1] or rows)))
        elif text == PADDING:
            fills.append((first, rows, 0))
        elif problems and (text.startswith(PROBLEM) or text == PROBLEM_OVER):
            problem_at[first] = None if text == PROBLEM_OVER else text.removeprefix(PROBLEM)
    missing = {first + rows: samples for first, rows, samples in fills}
    edges, changes = (
        sorted({*problem_at, *missing, *(fill[0] for fill in fills)}),
        sorted(problem_at),
    )
    starts, position = [first for first, _, _ in fills], 0
    waiting: list[str] = []
    with closing(chunks):
        for chunk in chunks:
            end = position + len(chunk.data)
            inside = edges[bisect(edges, position) : bisect(edges, end - 1)]
            for start, stop in pairwise([position, *inside, end]):
                part = chunk.rows(start - position, stop - position)
                fill = bisect(starts, start) - 1
                if fill >= 0 and start < starts[fill] + fills[fill][1]:
                    waiting += [label for _, label in part.markers]
                    continue
                lost = np.zeros(stop - start, np.int64)
                lost[0] = missing.get(start, 0)
                halves = np.rint(part.data / step) / 2
                data = np.where(halves > np.floor(halves), np.nan, part.data)  # odd; % is slow
                markers = (*((0, label) for label in waiting), *part.markers)
                waiting = []
                problem = problem_at[changes[bisect(changes, start) - 1]]
                yield Chunk(data, None, lost, markers, problem)
            position = end
