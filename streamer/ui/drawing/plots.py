"""The estimate over time, the live traces and the spectrum."""

from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len

from streamer.common.events import Marker, View
from streamer.monitoring.state import RiskPoint
from streamer.ui.drawing.canvas import (
    ACCENT,
    CONTACT_COLOURS,
    FAINT,
    MUTED,
    WARNING,
    Canvas,
    fit,
    line_mask,
    span_mask,
)
from streamer.ui.drawing.head import SIGNS

_SCALES = (10, 20, 40, 80, 160)
_INTERVAL_COLOUR = "#1b2c42"
_TRACE_COLOUR = "#a9c4e4"
_AXIS_WIDTH = 5
_MAX_JOIN_SECONDS = 3.0  # estimates further apart are not joined by a line
_TOP_HZ = 40.0


def risk_plot(
    points: Sequence[RiskPoint],
    markers: Sequence[Marker],
    span: tuple[float, float],
    size: tuple[int, int],
) -> Canvas:
    """The risk as a line between its interval's dotted edges, and markers on the time axis."""
    canvas = Canvas(*size)
    columns, rows = canvas.width - _AXIS_WIDTH, canvas.height - 1
    if columns < 12 or rows < 2:
        return canvas
    canvas.text(0, rows // 2, " 50%┤" + "╌" * columns if rows % 2 else "", FAINT)
    for y in range(rows):
        label = {0: "100%", rows - 1: "0%"}.get(y, "50%" if 2 * y + 1 == rows else "")
        canvas.text(0, y, f"{label:>4}{'┤' if label else '│'}", MUTED)
    risk, low, high = _resample(points, np.linspace(*span, 2 * columns))
    edges = span_mask(low, low, 4 * rows) | span_mask(high, high, 4 * rows)
    edges[:, 1::2] = False
    line = line_mask(risk, 4 * rows)
    if rows % 2 == 0:  # 50% falls between two rows, so it is drawn in dots
        middle = np.zeros_like(edges)
        middle[2 * rows, ::4] = True
        canvas.dots(_AXIS_WIDTH, 0, middle, FAINT)
    canvas.dots(_AXIS_WIDTH, 0, edges, ACCENT)
    canvas.dots(_AXIS_WIDTH, 0, line, "bold #ffffff")
    band = span_mask(low[::2], high[::2], 4 * rows).reshape(rows, 4, columns).sum(axis=1) >= 2
    for x in np.flatnonzero(band.any(axis=0)).tolist():
        inside = np.flatnonzero(band[:, x])
        canvas.shade(_AXIS_WIDTH + x, range(inside[0], inside[-1] + 1), _INTERVAL_COLOUR)
    canvas.text(_AXIS_WIDTH - 1, rows, "└" + "─" * columns, FAINT)
    _draw_markers(canvas, markers, span)
    return canvas


def _resample(points: Sequence[RiskPoint], times: np.ndarray) -> np.ndarray:
    """(3, n_times): risk, low and high, NaN where there was no estimate."""
    if not points:
        return np.full((3, len(times)), np.nan)
    stamps = np.array([point.t for point in points])
    values = np.array([point.numbers or (np.nan,) * 3 for point in points])
    step = float(np.median(np.diff(stamps))) if len(stamps) > 1 else 0.0
    latest = np.searchsorted(stamps, times, side="right") - 1
    known = (latest >= 0) & (times - stamps[latest] <= max(_MAX_JOIN_SECONDS, 2 * step))
    known &= times <= stamps[-1] + max(step, times[1] - times[0])
    return np.where(known, values[latest].T, np.nan)


def _draw_markers(canvas: Canvas, markers: Sequence[Marker], span: tuple[float, float]) -> None:
    scale = (canvas.width - _AXIS_WIDTH - 1) / (span[1] - span[0])
    by_column = {
        _AXIS_WIDTH + round((marker.t - span[0]) * scale): marker.label
        for marker in markers
        if span[0] <= marker.t <= span[1]
    }
    columns = sorted(by_column)
    y, free = canvas.height - 1, _AXIS_WIDTH
    for x, following in zip(columns, [*columns[1:], canvas.width], strict=False):
        label, room = fit(by_column[x], 16), following - x - 1
        if following == canvas.width and room < cell_len(label) and x - free > room:
            label = fit(label, x - free)  # the newest marker is always at the very edge
            canvas.text(x - cell_len(label), y, label, WARNING)
            label = ""
        elif room < min(cell_len(label), 5):
            label = ""
        free = canvas.text(x, y, "▲" + fit(label, room), WARNING)


def trace_layout(sites: int, height: int) -> tuple[int, int]:
    """How many traces fit, and the rows each gets."""
    rows = max(2 if height >= 12 else 1, min(height // max(sites, 1), 5))
    return min(sites, height // rows), rows


def trace_scale(view: View, current: int) -> int:
    """The microvolts either side of zero that a lane spans. It stays put while it will do."""
    reach = 2.5 * float(np.median(view.traces.std(axis=1))) if view.traces.size else 0.0
    if 0.35 * current < reach <= 1.3 * current:
        return current
    return next((scale for scale in _SCALES if scale >= reach), _SCALES[-1])


def traces_plot(view: View, first: int, scale: int, size: tuple[int, int]) -> Canvas:
    """One lane for each site from number `first` on, the newest sample at the right."""
    canvas = Canvas(*size)
    count, rows = trace_layout(len(view.sites), canvas.height)
    sites = view.sites[first : first + count]
    margin = 2 + max(map(len, view.sites), default=0)
    columns = 2 * (canvas.width - margin)
    if columns < 4 or not sites or view.traces.shape[1] < 2:
        return canvas
    # About one sample for each dot; more would smear the trace into a solid band.
    shown = view.traces[first : first + count, -trace_samples(view, canvas.width) :]
    starts = np.linspace(0, shown.shape[1], columns, endpoint=False).astype(int)
    heights = 0.5 + shown / (2 * scale)
    lows, highs = (
        extreme.reduceat(heights, starts, axis=1) for extreme in (np.minimum, np.maximum)
    )
    for lane, site in enumerate(sites):
        contact = view.quality.get(site, "good")
        style = _TRACE_COLOUR if contact == "good" else CONTACT_COLOURS[contact]
        low, high = lows[lane], highs[lane]
        if rows > 1:  # reach to the column before, so that the line is unbroken
            before = heights[lane, np.maximum(starts - 1, 0)]
            low, high = np.minimum(low, before), np.maximum(high, before)
        canvas.dots(margin, lane * rows, span_mask(low, high, 4 * rows), style)
        label = site if contact == "good" else SIGNS[contact] + site
        canvas.text(0, lane * rows + (rows - 1) // 2, label, MUTED if contact == "good" else style)
    return canvas


def trace_samples(view: View, width: int) -> int:
    """How many of the newest samples are drawn: whole seconds, more in a wider plot."""
    return min(round(max(2, width // 28) * view.trace_rate), view.traces.shape[1])


def spectrum_plot(view: View, band: tuple[float, float], size: tuple[int, int]) -> Canvas:
    """Log power up to 40 Hz as bars, solid inside the model's band and hollow outside it."""
    canvas = Canvas(*size)
    margin = 4
    columns, rows = canvas.width - margin, canvas.height - 1
    if columns < 8 or rows < 1 or len(view.frequencies) < 2:
        return canvas
    hertz = np.linspace(1, _TOP_HZ, 2 * columns)
    power = np.log10(np.maximum(np.nan_to_num(view.spectrum), 1e-6))
    power = np.interp(hertz, view.frequencies, power, right=np.nan)
    top = max(2, int(np.ceil(np.nanmax(power, initial=0.0))))
    heights = (power - (top - 4)) / 4
    inside = (hertz >= band[0]) & (hertz <= band[1])
    canvas.dots(margin, 0, line_mask(heights, 4 * rows) & ~inside, MUTED)
    canvas.dots(margin, 0, span_mask(0 * heights, heights, 4 * rows) & inside, ACCENT)
    for y, exponent in ((rows - 1, top - 4), (0, top)):  # in one row, the top label stays
        label = {2: "100", 1: "10", 0: "1", -1: ".1", -2: ".01"}.get(exponent, f"1e{exponent}")
        canvas.text(0, y, f"{label:>3}", MUTED)
    for tick in (10, 20, 30):
        canvas.text(
            margin - 1 + round((tick - 1) / (_TOP_HZ - 1) * columns), rows, str(tick), MUTED
        )
    canvas.right(rows, "Hz", MUTED)
    return canvas
