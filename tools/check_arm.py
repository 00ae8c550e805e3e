"""Runs the base install on an emulated Raspberry Pi 4 processor, and compares it with this one.

    python tools/check_arm.py SCRATCH [RECORDING ...]

Needs Debian or Ubuntu, `qemu-user`, and eegscreen installed in the Python that runs it. An arm64
Python and the aarch64 wheels are unpacked into SCRATCH and kept there; the system is not changed.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from check_same import ROOT, agree, records, run

NEWEST_GLIBC = 36  # Raspberry Pi OS 12
CORTEX_A72 = """\
processor\t: {}
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd08
CPU revision\t: 3

"""


def unpack_python(scratch: Path) -> Path:
    """The distribution's arm64 Python, fetched by an apt that keeps its state in `scratch`."""
    state, system = scratch / "apt", scratch / "system"
    if not (system / "usr/bin/python3").exists():
        for folder in ("lists/partial", "archives/partial"):
            (state / folder).mkdir(parents=True, exist_ok=True)
        (state / "status").touch()
        settings = ["APT::Architecture=arm64", "APT::Architectures=arm64", "Debug::NoLocking=1"]
        settings += [f"Dir::State={state}", f"Dir::State::status={state}/status"]
        apt = ["apt-get", "-qy", *(f"-o{each}" for each in [*settings, f"Dir::Cache={state}"])]
        run(*apt, "update")
        run(*apt, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
        for package in sorted(state.glob("archives/*.deb")):
            run("dpkg-deb", "--extract", package, system)
    # qemu 7 shows the host's /proc/cpuinfo, on which onnxruntime crashes.
    (system / "proc").mkdir(exist_ok=True)
    (system / "proc/cpuinfo").write_text("".join(map(CORTEX_A72.format, range(os.cpu_count()))))
    return system


def install_wheels(scratch: Path, version: str) -> Path:
    """This checkout and all that it needs, from aarch64 wheels alone."""
    site = scratch / "site"
    shutil.rmtree(site, ignore_errors=True)
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, NEWEST_GLIBC + 1))]
    platforms = [f"--platform={tag}_aarch64" for tag in tags]
    pip = [sys.executable, "-m", "pip"]
    with tempfile.TemporaryDirectory() as built:
        run(*pip, "wheel", "--no-deps", "--wheel-dir", built, ROOT)
        choices = ["--only-binary=:all:", f"--python-version={version}", *platforms]
        run(*pip, "install", "--no-compile", "--target", site, *choices, *Path(built).iterdir())
    wheels = {path.parent.stem: path.read_text() for path in sorted(site.glob("*.dist-info/WHEEL"))}
    native = [name for name, text in wheels.items() if "aarch64" in text]
    print(f"{len(wheels)} wheels, none built from source. For aarch64: {', '.join(native)}.")
    return site


def through_serial(python: Sequence[object], source: object, port: Path) -> list[dict]:
    """What `python` makes of a recording that this machine plays as a Cyton."""
    command = [sys.executable, "-m", "streamer", "emulate", source, "--link", port, "--json"]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as board:
        try:
            board.stdout.readline()
            return records(python, "monitor", f"serial:{port}", "--duration=30")
        finally:
            board.terminate()


def check(scratch: Path, recordings: Sequence[Path]) -> bool:
    """Without recordings it makes one from the simulator."""
    system = unpack_python(scratch)
    python = (system / "usr/bin/python3").resolve()
    site = install_wheels(scratch, python.name.removeprefix("python"))
    arm = ["qemu-aarch64", "-cpu", "cortex-a72", "-L", system, "-U", "OPENBLAS_CORETYPE"]
    arm += ["-E", f"PYTHONPATH={site}", "-E", f"PYTHONHOME={system}/usr", python, "-s"]
    native = [sys.executable]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # where `python -m` looks first, so that both run the very same code
        for package in ("streamer", "firmware_bridge"):
            shutil.copytree(site / package, package)
        os.environ |= {f"XDG_{kind}_HOME": folder for kind in ("CONFIG", "DATA", "CACHE")}
        os.environ["LSLAPICFG"] = str(ROOT / "tests" / "lsl_api.cfg")
        print(run(*arm, "-c", "import sys, os; print(os.uname().machine, sys.version)").strip())
        if not recordings:
            records(native, "monitor", "sim", "--duration=60", "--speed=max", "--record=sim.bdf")
        files, port = recordings or [Path("sim.bdf")], Path(folder, "port")
        scored = [records(each, "score", *files) for each in (native, arm)]
        heard = [through_serial(each, files[0], port) for each in (native, arm)]
    return agree("score", *scored) & agree("serial", *heard)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scratch", type=Path, help="where to unpack; about 500 MB")
    parser.add_argument("recordings", type=Path, nargs="*", help="the first needs a Cyton's sites")
    given = parser.parse_args()
    if not (shutil.which("qemu-aarch64") and shutil.which("apt-get")):
        sys.exit("This needs Debian or Ubuntu, and `apt-get install qemu-user`.")
    sys.exit(not check(given.scratch.resolve(), [path.resolve() for path in given.recordings]))
