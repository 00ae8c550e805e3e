"""Quanv1D as real ONNX operators, patch by patch: right for any layer and any finite input.

The squared amplitudes are a softmax over the patch, and a wire's <Z> is a signed sum of them. Its
<X> is the same sum after a Hadamard transform.
"""

from copy import deepcopy

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import hadamard

from export.builder import Builder
from models.quantum.patches import Patches
from models.quantum.quanv import Quanv1D

Table = NDArray[np.floating]
_DENSE_WIRES = 5  # with more, the Hadamard transform is quicker as two Kronecker factors


def coefficients(layer: Quanv1D) -> Table:
    """(2, outputs): A and B, with each wire's gates folded into them."""
    with torch.no_grad():
        return torch.stack(deepcopy(layer).double().coefficients()).numpy()


def moment_rows(layer: Quanv1D) -> NDArray[np.int64]:
    """(2, outputs): which rows of `write_moments` each output's A and B multiply."""
    row = layer.used_wires - 1 - np.arange(layer.out_channels) % layer.patches.wires
    return np.stack([row, layer.used_wires + row])


def mixing(layer: Quanv1D) -> Table:
    """(outputs, 2 * used wires): the matrix from the moments to the layer's outputs."""
    mix = np.zeros((layer.out_channels, 2 * layer.used_wires))
    mix[np.arange(layer.out_channels), moment_rows(layer)] = coefficients(layer)
    return mix


def wire_bits(layer: Quanv1D) -> NDArray[np.int64]:
    """(used wires, 1): each wire's bit in an amplitude's index, rising."""
    wires = layer.patches.wires
    return 1 << np.arange(wires - layer.used_wires, wires)[:, None]


def z_signs(layer: Quanv1D, size: int) -> Table:
    """(used wires, size): the sign of each amplitude under each wire's Z."""
    return np.where(np.arange(size) & wire_bits(layer), -1.0, 1.0)


def write_layer(graph: Builder, layer: Quanv1D, x: str, samples: int, output: str) -> None:
    """The whole layer. It ends in a convolution, into which onnxruntime folds a batch norm."""
    moments = write_moments(graph, layer, x, samples)
    graph.op("Conv", moments, mixing(layer)[..., None], output=output)


def write_moments(graph: Builder, layer: Quanv1D, x: str, samples: int) -> str:
    """(batch, channels, samples) to (batch, rows, patches).

    The rows are <Z> of each wire in use, and then <X> of each; the last wire comes first.
    """
    patches = layer.patches
    squares = graph.op("Softmax", _cut(graph, patches, x, samples), axis=1)
    turned = _hadamard(graph, patches, graph.op("Sqrt", squares), patches.count(samples))
    size = 2**patches.wires
    z = graph.op("MatMul", z_signs(layer, patches.size), squares)
    x = graph.op("MatMul", z_signs(layer, size) / size, graph.op("Mul", turned, turned))
    return graph.op("Concat", z, x, axis=1)


def _cut(graph: Builder, patches: Patches, x: str, samples: int) -> str:
    """(batch, size, patches), divided by the temperature."""
    count = patches.count(samples)
    if patches.temperature != 1:
        x = graph.op("Mul", x, 1 / patches.temperature)
    if patches.padding:
        x = graph.op("Pad", x, [0, 0, patches.padding] * 2)
    tiled = patches.kernel == patches.stride == patches.span
    if tiled and count * patches.kernel == samples + 2 * patches.padding:
        taps = graph.op("Reshape", x, [0, 0, count, patches.kernel])
        taps = graph.op("Transpose", taps, perm=[0, 1, 3, 2])
    else:
        offsets = np.arange(patches.kernel)[:, None] * patches.dilation
        taps = graph.op("Gather", x, offsets + np.arange(count) * patches.stride, axis=2)
    return graph.op("Reshape", taps, [0, patches.size, count])


def _hadamard(graph: Builder, patches: Patches, state: str, count: int) -> str:
    """(batch, size, patches) to (batch, 2^wires, patches), not normalised."""
    size = 2**patches.wires
    if patches.wires <= _DENSE_WIRES:
        return graph.op("MatMul", hadamard(size, float)[:, : patches.size], state)
    low = 2 ** (patches.wires // 2)
    if patches.size % low == low // 2:
        low //= 2
    if missing := -patches.size % low:
        state = graph.op("Pad", state, [0, 0, 0, 0, missing, 0])
    high = (patches.size + missing) // low
    state = graph.op("Reshape", state, [0, high, low, count])
    state = graph.op("Reshape", graph.op("MatMul", hadamard(low, float), state), [0, high, -1])
    state = graph.op("MatMul", hadamard(size // low, float)[:, :high], state)
    return graph.op("Reshape", state, [0, size, count])
