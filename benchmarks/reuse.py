"""How much of a window's work the next window can reuse, with its logits unchanged.

Two things stand in the way. Every layer pads the window with zeros, so features near either edge
belong to that window alone, and the affected margin grows with each layer. And the embedding has
a stride of 8, so only windows a multiple of 8 samples apart share any features.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, cycle

import numpy as np
import torch

from benchmarks.measure import Figure, Ratio, require_same, side_by_side
from benchmarks.networks import SAMPLES, SITES, Array, in_onnxruntime, noise, paper_network
from models.architectures.quanvnext import KERNELS, STRIDE, QuanvNeXt
from models.quantum.layers import quantum_layers
from models.training.neural import predict

STEPS = SAMPLES // STRIDE
REACH = sum(kernel // 2 for kernel in KERNELS)
"""Steps that one block sees to either side."""


class Reusing:
    """QuanvNeXt in onnxruntime, block by block, for windows that come in order.

    It keeps the features of the window `back` calls ago, which lies `shift` steps earlier.
    """

    def __init__(self, network: QuanvNeXt, back: int, shift: int) -> None:
        self._network, self._shift = network, shift
        self._earlier: deque[list[Array]] = deque(maxlen=back)
        self._graphs: dict[tuple[torch.nn.Module, int], Callable[[Array], Array]] = {}

    def _run(self, module: torch.nn.Module, x: Array) -> Array:
        if (key := (module, x.shape[2])) not in self._graphs:
            self._graphs[key] = in_onnxruntime(module, x)
        return self._graphs[key](x)

    def __call__(self, window: Array) -> Array:
        network, shift = self._network, self._shift
        old = self._earlier[0] if len(self._earlier) == self._earlier.maxlen else None
        if old is None:
            maps = [self._run(network.embedding, window)]
        else:
            fresh = self._run(network.embedding, window[..., -shift * STRIDE :].copy())
            maps = [np.concatenate([old[0][..., shift:], fresh], 2)]
        for depth, block in enumerate(network.blocks, 1):
            x, left, right = maps[-1], depth * REACH, depth * REACH + shift
            if old is None or left + right + 2 * REACH >= STEPS:
                maps.append(self._run(block, x))
                continue
            # Both edges in one call: the seam between them spoils only what is thrown away.
            edges = np.concatenate([x[..., : left + REACH], x[..., -right - REACH :]], 2)
            edges = self._run(block, edges)
            kept = old[depth][..., left + shift : STEPS - left]
            maps.append(np.concatenate([edges[..., :left], kept, edges[..., -right:]], 2))
        self._earlier.append(maps)
        return self._run(network.projection, maps[-1]).mean(2)


def _ceiling(network: QuanvNeXt, shift: int) -> float:
    """The ratio if every layer recomputed only the patches that it must, at no other cost."""
    layers = quantum_layers(network)[:-1]
    margins = accumulate(layer.patches.padding for layer in layers)
    costs = [layer.patches.size * layer.used_wires for layer in layers]
    return 1 / np.average(
        [min(1, (2 * margin + shift) / STEPS) for margin in margins], weights=costs
    )


def _unpadded_error(network: QuanvNeXt) -> float:
    """How far the logits move if features come from the running stream, with no window edges."""
    stream = noise(8, SITES, 3 * SAMPLES)
    with torch.no_grad():
        maps = network.blocks(network.embedding(torch.from_numpy(stream)))
        streamed = network.projection(maps[..., STEPS : 2 * STEPS]).mean(2).numpy()
    return np.abs(streamed - predict(network, stream[..., SAMPLES : 2 * SAMPLES])).max()


def run(seconds: float) -> Iterator[Ratio | Figure]:
    """The real hop of 204.8 samples, whose strides line up every fifth window, and a kinder one."""
    network = paper_network()
    whole = in_onnxruntime(network, noise(1, SITES, SAMPLES))
    for name, hop, back in (("0.8 s hop", 204.8, 5), ("hop of 26 strides", 208, 1)):
        shift, count = round(hop * back / STRIDE), 20
        # The stream repeats, so its windows can be timed round and round.
        stream = np.tile(noise(1, SITES, round(hop * count)), 2)
        windows = [stream[..., round(hop * i) :][..., :SAMPLES].copy() for i in range(count)]
        reusing = Reusing(network, back, shift)
        for window in windows:
            require_same("reused work", reusing(window), whole(window))
        routes = (
            partial(lambda route, feed: route(next(feed)), route, cycle(windows))
            for route in (reusing, whole)
        )
        what = f"A live update that reuses work, {name}"
        our_time, their_time = side_by_side(seconds / 2, *routes)
        yield Ratio(what, "recomputing the window", our_time, their_time, 4)
        yield Figure(
            f"Most that exact reuse could gain, {name}", f"{_ceiling(network, shift):.2f}", "4"
        )
    error = f"{_unpadded_error(network):.2g}"
    yield Figure("Change in the logits if the window's edges are ignored", error, "0.0001")
