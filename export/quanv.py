"""Quanv1D as real ONNX operators: the wires' moments, then two coefficients for each output.

With a = exp(x / 2T), a wire's <Z> is a signed sum of squares over the sum of all squares, and its
<X> a sum over the pairs of amplitudes whose indexes differ in the wire's bit alone.
"""

from collections import defaultdict

import numpy as np
import torch
from numpy.typing import NDArray

from export.builder import Builder
from models.quantum.patches import Patches
from models.quantum.quanv import Quanv1D

SAFE_EXPONENT = 60.0
"""While |x / T| stays below this, float32 holds exp(x / T) and its sums with no shift."""


def coefficients(layer: Quanv1D) -> NDArray[np.float32]:
    """(2, outputs): A and B, with each wire's gates folded into them."""
    with torch.no_grad():
        return torch.stack(layer.coefficients()).float().numpy()


def moment_rows(layer: Quanv1D) -> NDArray[np.int64]:
    """(2, outputs): which rows of `write_moments` each output's A and B multiply."""
    wire = np.arange(layer.out_channels) % layer.patches.wires
    return np.stack([wire, layer.used_wires + wire])


def write_layer(graph: Builder, layer: Quanv1D, x: str, samples: int, output: str) -> None:
    """The whole layer. It ends in a convolution, into which onnxruntime folds a batch norm."""
    mix = np.zeros((layer.out_channels, 2 * layer.used_wires, 1))
    mix[np.arange(layer.out_channels), moment_rows(layer), 0] = coefficients(layer)
    graph.op("Conv", write_moments(graph, layer, x, samples), mix, output=output)


def write_moments(graph: Builder, layer: Quanv1D, x: str, samples: int) -> str:
    """(batch, channels, samples) to (batch, <Z> of each wire in use and then <X>, patches)."""
    patches, used = layer.patches, layer.used_wires
    if patches.padding:
        x = graph.op("Pad", x, [0, 0, patches.padding] * 2)
    samples += 2 * patches.padding
    if patches.stride > 1 or patches.kernel == 1:
        return _by_patches(graph, patches, used, x, samples)
    largest = graph.op("ReduceMax", graph.op("Abs", x), keepdims=0)
    return graph.op(
        "If",
        graph.op("Less", largest, SAFE_EXPONENT * patches.temperature),
        then_branch=graph.branch(lambda inner: _by_lags(inner, patches, used, x, samples)),
        else_branch=graph.branch(lambda inner: _by_patches(inner, patches, used, x, samples)),
    )


def _pairs(patches: Patches, wire: int) -> NDArray[np.int64]:
    """(2, pairs): the amplitudes that X on this wire exchanges."""
    bit = 1 << (patches.wires - 1 - wire)
    ones = np.flatnonzero(np.arange(patches.size) & bit)
    return np.stack([ones - bit, ones])


def _signs(patches: Patches, used: int) -> NDArray[np.float64]:
    """(used, size): each amplitude's eigenvalue of Z on each wire."""
    shifts = patches.wires - 1 - np.arange(used)
    return 1.0 - 2 * (np.arange(patches.size) >> shifts[:, None] & 1)


def _by_patches(graph: Builder, patches: Patches, used: int, x: str, samples: int) -> str:
    """Each patch on its own, shifted by its own maximum: right for any finite input."""
    count = (samples - patches.span) // patches.stride + 1
    if patches.kernel == patches.stride == patches.span and samples % patches.stride == 0:
        taps = graph.op("Reshape", x, [0, 0, count, patches.kernel])
        taps = graph.op("Transpose", taps, perm=[0, 1, 3, 2])
    else:
        offsets = np.arange(patches.kernel)[:, None] * patches.dilation
        taps = graph.op(
            "Gather", x, graph.op("Add", offsets, np.arange(count) * patches.stride), axis=2
        )
    values = graph.op("Reshape", taps, [0, patches.size, count])
    values = graph.op("Sub", values, graph.op("ReduceMax", values, [1]))
    values = graph.op("Mul", values, 0.5 / patches.temperature)
    state = graph.op("Exp", graph.op("Clip", values, -SAFE_EXPONENT / 2))  # no slow subnormals
    squares = graph.op("Mul", state, state)
    sums = [graph.op("MatMul", _signs(patches, used), squares)]
    for wire in range(used):
        pairs = _pairs(patches, wire)
        products = graph.op("Mul", *(graph.op("Gather", state, side, axis=1) for side in pairs))
        sums.append(graph.op("MatMul", np.full((1, pairs.shape[1]), 2.0), products))
    total = graph.op("MatMul", np.ones((1, patches.size)), squares)
    return graph.op("Div", graph.op("Concat", *sums, axis=1), total)


def _by_lags(graph: Builder, patches: Patches, used: int, x: str, samples: int) -> str:
    """For stride 1: one exponential a sample, and products of two channels at a fixed lag, which
    all the patches over them share."""
    channels, kernel = patches.channels, patches.kernel
    state = graph.op("Exp", graph.op("Mul", x, 0.5 / patches.temperature))
    # For each wire: (channel, earlier channel, lag) -> the taps at which the first one counts.
    terms: list[dict[tuple[int, int, int], list[int]]] = []
    for wire in range(used):
        terms.append(defaultdict(list))
        for pair in _pairs(patches, wire).T:
            (early, other), (late, channel) = sorted((j % kernel, j // kernel) for j in pair)
            terms[-1][channel, other, (late - early) * patches.dilation].append(late)
    lags = sorted({lag for wire_terms in terms for *_, lag in wire_terms})
    rows = np.zeros((2, used, max(map(len, terms))), np.int64)
    weights = np.zeros((*rows.shape[1:], kernel))
    for wire, wire_terms in enumerate(terms):
        for row, ((channel, other, lag), taps) in enumerate(wire_terms.items()):
            rows[:, wire, row] = channel, lags.index(lag) * channels + other
            weights[wire, row, taps] = 2
    late_rows = graph.op("Gather", state, rows[0].ravel(), axis=1)
    early_rows = graph.op("Gather", _delayed(graph, state, lags, samples), rows[1].ravel(), axis=1)
    products = graph.op("Mul", late_rows, early_rows)
    x_sums = _slide(graph, patches, products, weights.reshape(-1, 1, kernel), used)
    signs = np.vstack([_signs(patches, used), np.ones(patches.size)]).reshape(-1, channels, kernel)
    sums = _slide(graph, patches, graph.op("Mul", state, state), signs.transpose(1, 0, 2), 1)
    z_sums, total = (
        graph.op("Slice", sums, [a], [b], [1]) for a, b in ((0, used), (used, used + 1))
    )
    return graph.op("Div", graph.op("Concat", z_sums, x_sums, axis=1), total)


def _delayed(graph: Builder, x: str, lags: list[int], samples: int) -> str:
    """(batch, lags * channels, samples) in one copy: flat copies of `x`, set off by fillers.

    A row's first `lag` values are left-overs, which no patch reads.
    """
    flat = graph.op("Flatten", x)
    gaps = np.diff([0, *lags, samples]).tolist()
    fillers = {gap: graph.op("Slice", flat, [0], [gap], [1]) for gap in sorted(set(gaps))}
    parts = [part for gap in gaps for part in (fillers[gap], flat)][:-1]
    return graph.op("Reshape", graph.op("Concat", *parts, axis=1), [0, -1, samples])


def _slide(graph: Builder, patches: Patches, x: str, weights: NDArray, groups: int) -> str:
    """Convolve by `weights` (inputs, outputs a group, kernel).

    As a transposed convolution it sums the inputs first and shifts after, where Conv would first
    copy every input once for each tap.
    """
    trim = patches.span - 1
    y = graph.op(
        "ConvTranspose",
        graph.op("Unsqueeze", x, [2]),
        weights[:, :, None, ::-1],
        group=groups,
        dilations=[1, patches.dilation],
        pads=[0, trim, 0, trim],
    )
    return graph.op("Squeeze", y, [2])
