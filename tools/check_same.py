"""Checks that a change to the live side has left its results as they were at a commit.

    python tools/check_same.py COMMIT RECORDING ...

Both versions monitor each recording with this checkout's bundles. Risks and intervals may differ
by 1e-4, and nothing else at all: no verdict, contact or window left out.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 1e-4


def run(*command: object, statuses: Sequence[int] = (0,)) -> str:
    """Run a command, and stop if it fails."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode not in statuses:
        sys.exit(f"{command} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def records(python: Sequence[object], *arguments: object) -> list[dict]:
    """The estimates and summaries that eegscreen writes, a refused file's among them."""
    output = run(*python, "-m", "streamer", *arguments, "--json", statuses=(0, 2))
    written = map(json.loads, output.splitlines())
    return [record for record in written if record["type"] in ("estimate", "summary")]


def agree(what: str, these: list[dict], those: list[dict]) -> bool:
    """Report whether the numbers are within the tolerance, and all else is the same."""
    gaps, unlike = [], abs(len(these) - len(those))
    for this, that in zip(these, those, strict=False):
        numbers = [key for key in ("risk", "low", "high") if None not in (this[key], that[key])]
        gaps += [round(abs(this[key] - that[key]), 9) for key in numbers]
        unlike += any(this.get(key) != that.get(key) for key in {*this, *that} - {*numbers})
    print(
        f"{what}: {len(these)} records; {len(gaps)} numbers, at most {max(gaps, default=0):.4f} "
        f"apart; {unlike} records with any other difference."
    )
    return bool(gaps) and max(gaps) <= TOLERANCE and not unlike


def check(commit: str, recordings: Sequence[Path], folder: Path) -> bool:
    """Unpack `commit` into `folder`, and compare."""
    run("git", "-C", ROOT, "archive", "-o", folder / "old.tar", commit)
    shutil.unpack_archive(folder / "old.tar", folder)
    shutil.copytree(ROOT / "streamer/bundles", folder / "streamer/bundles", dirs_exist_ok=True)
    results = []
    for version in (ROOT, folder):
        os.chdir(version)  # where `python -m` looks first
        written = records([sys.executable], "monitor", *recordings, "--speed=max")
        results.append(sorted(written, key=lambda record: record["source"]))
    return agree(f"{len(recordings)} recordings against {commit}", *results)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        same = check(sys.argv[1], [Path(name).resolve() for name in sys.argv[2:]], Path(scratch))
    sys.exit(not same)
