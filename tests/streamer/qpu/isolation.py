"""A network namespace with loopback alone, from which no real host can be reached."""

import os
import shutil
import socket
import struct
import subprocess
import sys
from pathlib import Path

_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 1
_MARK = "EEGSCREEN_OUTER_NETWORK"


def launcher():
    """The words to put before a command to isolate it, or None if this system cannot."""
    for flags in ("-n", "-rn") if shutil.which("unshare") else ():
        if subprocess.run(["unshare", flags, "true"], capture_output=True).returncode == 0:
            inside = [sys.executable, "-m", __name__]
            return ["env", f"{_MARK}={_network()}", "unshare", flags, *inside]
    return None


def isolated():
    """Whether this is a network namespace made by `launcher`, with nothing up but loopback."""
    if _MARK not in os.environ or os.environ[_MARK] == _network():
        return False
    return all(name == "lo" or not _flags(name) & _UP for _, name in socket.if_nameindex())


def _network():
    return str(Path("/proc/self/ns/net").stat().st_ino)


def _flags(name, request=_GET_FLAGS, value=0):
    import fcntl  # not on every system, and `launcher` has to work on all

    with socket.socket() as handle:
        answer = fcntl.ioctl(handle, request, struct.pack("16sH22x", name.encode(), value))
    return struct.unpack("16sH22x", answer)[1]


if __name__ == "__main__":
    if not isolated():
        sys.exit("This is not a network namespace of its own.")
    _flags("lo", _SET_FLAGS, _flags("lo") | _UP)
    os.execvp(sys.argv[1], sys.argv[1:])
