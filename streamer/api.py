"""The Python interface: iterate over a source's estimates, or push arrays in."""

import math
import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from firmware_bridge.describe import describe
from firmware_bridge.errors import InputError
from firmware_bridge.source import MICROVOLTS_PER, Chunk, SourceOptions, Unit
from streamer.events import Estimate, Record, Summary
from streamer.loop import watch
from streamer.pipeline import Pipeline

_Model = str | os.PathLike[str] | None


def estimates(
    source: str | os.PathLike[str] = "lsl",
    *,
    model: _Model = None,
    duration: float | None = None,
    speed: float = math.inf,
    headset: str | None = None,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    unit: Unit | None = None,
    mains: int | None = None,
    options: Mapping[str, str] | None = None,
) -> Generator[Record, None, None]:
    """Open a source, and yield the records that `eegscreen monitor --json` would print.

    The arguments are that command's flags, but recordings and the simulator run as fast as they
    can unless `speed` says otherwise. The last record is a `Summary`. Raises `InputError` for a
    source that cannot be used.
    """
    _check(rate, unit, mains)
    if not speed > 0 or (duration is not None and not duration > 0):
        raise InputError(f"speed and duration must be positive, not {speed} and {duration}.")
    sites = None if channels is None else tuple(channels)
    given = SourceOptions(headset, sites, rate, unit, mains, options or {})
    events = watch(os.fspath(source), given, model=_path(model), duration=duration, speed=speed)
    with closing(events):
        yield from (event for event in events if isinstance(event, Record))


class Estimator:
    """Estimates from samples that the caller acquires. How they are chunked does not matter.

    `channels` labels each column; one that is no electrode site is ignored.
    """

    def __init__(
        self,
        channels: Sequence[str],
        rate: float,
        *,
        unit: Unit = "uV",
        mains: int | None = None,
        model: _Model = None,
    ) -> None:
        _check(rate, unit, mains)
        info, self._columns = describe(
            "array", channels, rate, unit, SourceOptions(unit=unit), format="array"
        )
        self._width = len(channels)
        self._pipeline = Pipeline(info, model=_path(model), mains=mains)
        self._summary: Summary | None = None

    def push(self, samples: ArrayLike) -> list[Estimate]:
        """Take (n_samples, n_channels), with NaN for a lost value; return any new estimates."""
        if self._summary is not None:
            raise InputError("This Estimator has finished. Make a new one for more samples.")
        data = np.atleast_2d(np.asarray(samples, dtype=np.float64))
        if data.ndim != 2 or data.shape[1] != self._width:
            raise InputError(
                f"Samples must have the shape (n_samples, {self._width}), but have {data.shape}. "
                "Transpose an array that has a row for each channel."
            )
        events = self._pipeline.push(Chunk(data[:, self._columns]))
        return [event for event in events if isinstance(event, Estimate)]

    def finish(self) -> Summary:
        """The estimate over everything pushed."""
        if self._summary is None:
            (self._summary,) = (e for e in self._pipeline.finish() if isinstance(e, Summary))
        return self._summary


def _path(model: _Model) -> Path | None:
    return None if model is None else Path(model)


def _check(rate: float | None, unit: str | None, mains: int | None) -> None:
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"rate must be a positive number of samples a second, not {rate}.")
    if unit is not None and unit not in MICROVOLTS_PER:
        raise InputError(f"unit must be 'uV', 'mV' or 'V', not {unit!r}.")
    if mains not in (None, 50, 60):
        raise InputError(f"mains must be 50 or 60, not {mains}. Leave it out to detect it.")
