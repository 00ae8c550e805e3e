"""This checkout beside release 40bea92, which is unpacked from the repository."""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from benchmarks.measure import MeasuredValue, Ratio, at_most
from benchmarks.monitoring import headless
from benchmarks.processes import EEGSCREEN, ROOT, Child
from benchmarks.startup import seconds_until
from tools.check_same import unpack

RELEASE = "40bea92"
AGAINST = f"release {RELEASE}"
_ROUNDS = 3  # the programs take turns, as a virtual machine's speed changes by the minute
_TRACE_SCALE = "±".encode()  # the traces panel shows it with its first trace


@contextmanager
def released() -> Iterator[Path]:
    """The release's tree. Both it and this checkout are compiled to bytecode."""
    with tempfile.TemporaryDirectory() as folder:
        tree = unpack(RELEASE, Path(folder, "release"))
        for root in (tree, ROOT):
            for package in ("streamer", "firmware_bridge"):
                compileall.compile_dir(root / package, quiet=1)
        yield tree


def _cost(*command: object, tree: Path = ROOT) -> tuple[float, float]:
    with Child(*command, tree=tree) as child:
        return child.cost_at_end()


def _scoring(release: Path, seconds: float) -> Iterator[Ratio | MeasuredValue]:
    path, what = release / "recording.bdf", f"`score`, {seconds:g} s of 19 sites, CPU"
    flags = [f"--duration={seconds}", "--speed=max", f"--record={path}", "--json"]
    command = [*EEGSCREEN, "monitor", "sim:cap", *flags]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True, cwd=release)
    score = (*EEGSCREEN, "score", path, "--json")
    mne = (sys.executable, "-m", "benchmarks.mne_script", path)
    rounds = [(_cost(*score), _cost(*score, tree=release), _cost(*mne)) for _ in range(_ROUNDS)]
    ours, theirs, script = (median(cpu for cpu, _ in costs) for costs in zip(*rounds, strict=True))
    yield Ratio(what, AGAINST, ours, theirs, 3, "s")
    yield Ratio(what, "an MNE script", ours, script, 3, "s")
    yield at_most("Memory, `score`", max(megabytes for (_, megabytes), *_ in rounds), 200, "MB")


def run(seconds: float) -> Iterator[Ratio | MeasuredValue]:
    """A recording of 720 times `seconds`, a live run of 12 times, and one launch for each."""
    with released() as release:
        trees = (ROOT, release)
        yield from _scoring(release, 720 * seconds)
        with ThreadPoolExecutor() as pool:
            ours, theirs = pool.map(lambda tree: headless(1, 12 * seconds, tree).percent, trees)
        yield Ratio("The headless live loop, CPU", AGAINST, ours, theirs, 2, "% of a core")
        launches = [
            [seconds_until(_TRACE_SCALE, "demo", tree=tree) for tree in trees]
            for _ in range(max(1, round(seconds)))
        ]
        ours, theirs = map(median, zip(*launches, strict=True))
        yield Ratio("From launch to the first trace, `demo`", AGAINST, ours, theirs, 2, "s")
