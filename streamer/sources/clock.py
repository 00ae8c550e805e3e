"""Wall time, behind an interface so that a test can run hours in a moment."""

import threading
import time


class Clock:
    """The real clock. A test passes a subclass whose `sleep` only moves `now`."""

    def now(self) -> float:
        """Seconds since an arbitrary moment; never steps back."""
        return time.monotonic()

    def sleep(self, seconds: float, stop: threading.Event) -> None:
        """Wait for `seconds`, or until `stop` is set."""
        stop.wait(seconds)
