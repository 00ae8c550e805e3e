"""Runs the benchmarks on one thread, and prints their tables as Markdown."""

import argparse
import os
import platform
import re
import sys
import tempfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

QUICK = ("inference", "training", "circuit", "rivals", "live", "startup", "scaling")
LONG = ("release", "crowd", "limit", "day", "install")
BENCHMARKS = QUICK + LONG
"""Modules of this package. Each has `run(seconds)`, which yields a table's rows."""
_LOOPBACK = Path(__file__).resolve().parents[1] / "tests" / "lsl_api.cfg"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def _isolate(folder: Path, ports: int) -> None:
    """For this process and its children: one thread, LSL on loopback, and no user's settings."""
    for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[threads] = "1"  # read when numpy and torch load, so they load only after this
    config = folder / "lsl_api.cfg"
    # On loopback each outlet needs a port in this range to be found.
    config.write_text(re.sub(r"PortRange = \d+", f"PortRange = {ports}", _LOOPBACK.read_text()))
    os.environ |= {"LSLAPICFG": str(config), "XDG_CONFIG_HOME": str(folder)}


def _report(names: Sequence[str], seconds: float) -> None:
    print(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}.")
    tables: dict[str, list[object]] = {}
    try:
        for name in names:
            print(f"Running {name}...", file=sys.stderr)
            for row in import_module(f"benchmarks.{name}").run(seconds):
                tables.setdefault(row.HEADER, []).append(row)
    finally:
        for header, rows in tables.items():
            print("", header, *rows, sep="\n")


def main() -> None:
    """Parse the command line, and run what it names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = f"any of {', '.join(QUICK)}, which are the default, and of {', '.join(LONG)}"
    parser.add_argument("names", nargs="*", help=names)
    parser.add_argument("--seconds", type=float, default=5, help="scales every duration; 5")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.names) - set(BENCHMARKS)):
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    if "limit" in arguments.names and len(arguments.names) > 1:
        parser.error("run `limit` by itself: its wide range of LSL ports slows every search")
    with tempfile.TemporaryDirectory() as folder:
        _isolate(Path(folder), 512 if "limit" in arguments.names else 64)
        _report(arguments.names or QUICK, arguments.seconds)


if __name__ == "__main__":
    main()
