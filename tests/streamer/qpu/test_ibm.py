import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.streamer.qpu.isolation import launcher

CASES = Path(__file__).with_name("ibm_cases.py")


@pytest.mark.timeout(900)
def test_ibms_real_client_against_a_loopback_server(quanv_bundle, tmp_path):
    """Runs the cases beside this file, in a process that can reach no other host."""
    if (isolate := launcher()) is None:
        pytest.skip("no network namespace can be made here, so IBM's client could reach a host")
    kept = ("PATH", "LSLAPICFG", "LD_LIBRARY_PATH", "PYTHONPATH")
    environment = {name: os.environ[name] for name in kept if name in os.environ}
    environment |= {"HOME": str(tmp_path), "QPU_TEST_BUNDLE": str(quanv_bundle)}
    command = [*isolate, sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", CASES]
    command.append(f"--basetemp={tmp_path / 'cases'}")
    done = subprocess.run(
        command, cwd=CASES.parents[3], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "skipped" not in done.stdout.splitlines()[-1]
