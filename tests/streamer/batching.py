"""A way to make a `Batcher` take several pieces of work at once, as it does under load."""

import threading
from concurrent.futures import ThreadPoolExecutor

from tests.firmware_bridge.live import until


def together(batcher, works):
    """Each one's future. The batcher is kept busy until all are waiting."""
    busy, release = threading.Event(), threading.Event()

    def obstacle():
        busy.set()
        release.wait()
        yield from ()

    with ThreadPoolExecutor(len(works) + 1) as pool:
        pool.submit(batcher.run, obstacle())
        busy.wait()
        futures = [pool.submit(batcher.run, work) for work in works]
        try:
            until(lambda: len(batcher._waiting) == len(works))
        finally:
            release.set()
    return futures
