"""Runs the benchmarks on one thread, and prints their tables as Markdown."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

BENCHMARKS = ("inference", "reuse", "training", "circuit")
"""Modules of this package. Each has `run(seconds)`, which yields `Ratio` and `Figure` rows."""


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def main() -> None:
    """Parse the command line, and run what it names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--seconds", type=float, default=5, help="CPU time for each comparison")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.names) - set(BENCHMARKS)):
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[threads] = "1"  # read when numpy and torch load, so they load only after this
    from benchmarks.measure import Figure, Ratio

    print(f"{_processor()}, one thread, Python {platform.python_version()}; median CPU time.\n")
    print(Ratio.HEADER)
    figures = []
    for name in arguments.names or BENCHMARKS:
        for row in import_module(f"benchmarks.{name}").run(arguments.seconds):
            if isinstance(row, Figure):
                figures.append(row)
            else:
                print(row, flush=True)
    if figures:
        print("", Figure.HEADER, *figures, sep="\n")


if __name__ == "__main__":
    main()
