"""The most live streams that one process keeps up with, beside the release."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.measure import MeasuredValue
from benchmarks.monitoring import CHAIN, headless
from benchmarks.processes import ROOT
from benchmarks.release import AGAINST, released

FIRST, MOST = 96, 500
_TRIALS, _COUNTED = 12, 7
_FIRST_STEP, _LEAST_STEP = 1.5, 1.1


def _staircase(tree: Path, seconds: float) -> Iterator[int]:
    """The streams of each trial: more after one that keeps up, and fewer after one that does not.

    The step shrinks at each reversal. Bisection would let one slow spell of the machine decide.
    """
    streams, step, before = FIRST, _FIRST_STEP, None
    for _ in range(_TRIALS):
        kept_up = _keeps_up(tree, streams, seconds)
        yield streams
        if before not in (None, kept_up):
            step = max(step**0.5, _LEAST_STEP)
        streams, before = min(round(streams * step if kept_up else streams / step), MOST), kept_up


def _most_streams(trees: Sequence[Path], seconds: float) -> list[int]:
    """For each tree, the number that it keeps up with half of the time. The trees take turns."""
    rounds = list(zip(*(_staircase(tree, seconds) for tree in trees), strict=True))
    return np.median(rounds[-_COUNTED:], axis=0).astype(int).tolist()


def _keeps_up(tree: Path, streams: int, seconds: float) -> bool:
    """No sample is lost, and the last quarter's estimates typically come before the next is due."""
    try:
        load = headless(streams, seconds, tree)
    except RuntimeError:  # so far behind that it could not start or stop in time
        return False
    late = np.median(np.array_split(load.latencies, 4)[-1])
    print(f"  {tree.name}, {streams}: {load.percent:.0f}% CPU, {late:.0f} ms late", file=sys.stderr)
    return not load.lost and late <= 1000 * CHAIN.hop_seconds


def run(seconds: float) -> Iterator[MeasuredValue]:
    """Four times `seconds` in each trial."""
    with released() as release:
        ours, theirs = _most_streams((ROOT, release), 4 * seconds)
    yield MeasuredValue(
        f"Live streams that one process keeps up with, against {AGAINST}",
        f"{ours} against {theirs}",
        f"twice as many: {'met' if ours >= 2 * theirs else 'not met'}",
    )
