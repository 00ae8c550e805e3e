"""The most live streams that one process keeps up with, beside the release."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.measure import MeasuredValue
from benchmarks.monitoring import CHAIN, headless
from benchmarks.processes import ROOT
from benchmarks.release import AGAINST, released

STEP, MOST = 8, 504


def _most_streams(trees: Sequence[Path], seconds: float) -> list[int]:
    """For each tree, by bisection to the nearest `STEP`.

    The trees take turns. A step that fails is tried once more, or one slow spell of the machine
    would decide the result.
    """
    kept_up, behind = dict.fromkeys(trees, 0), dict.fromkeys(trees, MOST // STEP + 1)
    while undecided := [tree for tree in trees if behind[tree] - kept_up[tree] > 1]:
        for tree in undecided:
            steps = (kept_up[tree] + behind[tree]) // 2
            passed = any(_keeps_up(tree, steps * STEP, seconds) for _ in range(2))
            (kept_up if passed else behind)[tree] = steps
    return [kept_up[tree] * STEP for tree in trees]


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
    """Four times `seconds` at each step."""
    with released() as release:
        ours, theirs = _most_streams((ROOT, release), 4 * seconds)
    yield MeasuredValue(
        f"Live streams that one process keeps up with, against {AGAINST}",
        f"{ours} against {theirs}",
        f"twice as many: {'met' if ours >= 2 * theirs else 'not met'}",
    )
