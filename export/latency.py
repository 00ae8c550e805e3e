"""How long a network takes over one window, once it is ONNX."""

import statistics
import time

import numpy as np
from numpy.typing import NDArray
from torch import nn

from export.graph import to_onnx
from streamer.inference.bundle import open_session

_RUNS = 15


def milliseconds(network: nn.Module, window: NDArray[np.float32]) -> float:
    """The median CPU time on one thread for (1, sites, samples), which other load barely moves."""
    session, times = open_session(to_onnx(network, window)), []
    for _ in range(_RUNS):
        began = time.thread_time()
        session.run(None, {"window": window})
        times.append(time.thread_time() - began)
    return 1000 * statistics.median(times)
