"""Quanv1D at stride 1 as ONNX, from lagged products that overlapping patches share.

With a = exp(x / 2T), a wire's <Z> is a signed sum of squares over the sum of all squares, and its
<X> a sum over the pairs of amplitudes whose indexes differ in the wire's bit alone. No maximum is
subtracted from x, so the result holds only where `in_range` does.
"""

from collections.abc import Sequence

import numpy as np

from export.builder import Builder
from export.quanv import Table, mixing, wire_bits, z_signs
from models.quantum.patches import Patches
from models.quantum.quanv import Quanv1D

_LARGEST_TOTAL = 1e30  # leaves float32 eight digits to spare at either end
_FEW_PATCHES = 4


def suits(patches: Patches, samples: int) -> bool:
    """Whether the patches overlap, cover every sample, and are enough to share much work."""
    enough = patches.count(samples) > max(_FEW_PATCHES, patches.dilation)
    return patches.stride == 1 and patches.kernel > 1 and enough


def in_range(graph: Builder, totals: Sequence[str]) -> str:
    """Whether none of the layers' sums of squares is huge, tiny or NaN."""
    joined = graph.op("Concat", *totals, axis=3)
    sizes = graph.op("Add", joined, graph.op("Reciprocal", joined))
    return graph.op("Less", graph.op("ReduceSum", sizes, keepdims=0), _LARGEST_TOTAL)


def write_layer(
    graph: Builder, layer: Quanv1D, x: str, samples: int, output: str, bounded: bool
) -> str:
    """The whole layer, ending in a convolution. Gives each patch's sum of squares, for `in_range`.

    A `bounded` input lies in [-1, 1]. The outputs then barely move, and the norm that follows
    magnifies their rounding some hundred times, so they are summed as distances from a constant.
    """
    patches, bits = layer.patches, wire_bits(layer)
    index, length = np.arange(patches.size), samples + 2 * patches.padding
    x = graph.op("Mul", x, 0.5 / patches.temperature)
    if patches.padding:
        x = graph.op("Pad", x, [0, 0, patches.padding] * 2)
    state = graph.op("Exp", graph.op("Reshape", x, [0, 1, patches.channels * length]))
    partners, pairs = _partners(graph, layer, state, length)

    diagonals = np.vstack([np.ones(patches.size), z_signs(layer, patches.size)])
    mix = np.pad(mixing(layer), ((0, 0), (1, 0)))
    bias = np.zeros(len(mix))
    if bounded:  # 2ab is a^2 + b^2 - (a - b)^2
        differences = graph.op("Sub", partners, state)
        terms, weights = graph.op("Mul", differences, differences), -pairs
        diagonals = np.vstack([diagonals, (index ^ bits) < patches.size])
        bias = mix @ diagonals.mean(1)
        diagonals[1:] -= diagonals[1:].mean(1, keepdims=True)
        mix = np.hstack([mix, mix[:, -len(bits) :]])
    else:
        terms, weights = graph.op("Mul", partners, state), 2 * pairs
    diagonals = diagonals.reshape(-1, patches.channels, patches.kernel).swapaxes(0, 1)
    sums = _slide(graph, patches, graph.op("Mul", state, state), diagonals, 1, length)
    x_sums = _slide(graph, patches, terms, weights, len(bits), length)

    total = graph.op("Slice", sums, [0], [1], [1])
    moments = graph.op("Div", graph.op("Concat", sums, x_sums, axis=1), total)
    graph.op("Conv", graph.op("Squeeze", moments, [2]), mix[..., None], bias, output=output)
    return total


def _partners(graph: Builder, layer: Quanv1D, state: str, length: int) -> tuple[str, Table]:
    """Two delayed copies of the flattened input for each wire, and which taps pair up with them.

    An amplitude's partner on a wire lies at one of two fixed distances before it: the second where
    the taps wrap round into another channel. One Concat of copies and fillers writes all the
    delays. What a delay moves in from the front weighs 0.
    """
    patches, bits = layer.patches, wire_bits(layer)
    index, size = np.arange(patches.size), patches.channels * length
    rows, lags = np.divmod(bits, patches.kernel)
    delays = (rows * length + lags * patches.dilation).ravel().tolist()
    wrap = length - patches.kernel * patches.dilation
    head = graph.op("Slice", state, [0], [size - wrap], [2])
    sizes = [size - wrap - delays[-1], *np.diff([0, *delays]).tolist(), wrap]
    last, *fillers, tail = graph.split(state, sizes, axis=2)
    pieces = [piece for filler in fillers for piece in (filler, state, tail, head)]
    joined = graph.op("Concat", *pieces[:-1], last, axis=2)
    wraps = index % patches.kernel < lags
    pairs = (index & bits > 0)[:, None] & np.stack([~wraps, wraps], 1)
    return (
        graph.op("Reshape", joined, [0, 2 * len(bits), size]),
        pairs.reshape(-1, 1, patches.kernel).astype(float),
    )


def _slide(
    graph: Builder, patches: Patches, x: str, weights: Table, groups: int, length: int
) -> str:
    """Convolve by `weights` (inputs, outputs a group, kernel), to (batch, outputs, 1, patches).

    As a transposed convolution it sums the inputs first and shifts after, where Conv would first
    copy every input once for each tap.
    """
    trim = patches.span - 1
    return graph.op(
        "ConvTranspose",
        graph.op("Reshape", x, [0, len(weights), 1, length]),
        weights[:, :, None, ::-1],
        group=groups,
        dilations=[1, patches.dilation],
        pads=[0, trim, 0, trim],
    )
