"""Layers and circuits on which the torch forms and their exports are both tried."""

import pennylane as qml
import torch
from hypothesis import strategies as st

from models.quantum.circuit import CircuitLayer
from models.quantum.quanv import Quanv1D


def values_and_gradients(layer, x, route=None):
    """The output, then the gradients of a fixed weighted sum by the input and each parameter."""
    x = x.clone().requires_grad_()
    y = (route or layer)(x)
    weights = torch.arange(y.numel()).sin().view(y.shape)
    sources = [x, *layer.parameters()]
    return [y.detach(), *torch.autograd.grad((y * weights).sum(), sources, materialize_grads=True)]


@st.composite
def layers_with_input(draw, strides=(1, 1, 2, 3, 4)):
    torch.manual_seed(draw(st.integers(0, 1000)))
    channels, outputs, kernel = (draw(st.integers(1, most)) for most in (6, 7, 5))
    layer = Quanv1D(
        channels,
        outputs,
        kernel,
        stride=draw(st.sampled_from(strides)),
        padding=draw(st.integers(0, 5)),
        dilation=draw(st.integers(1, 3)),
        temperature=draw(st.floats(0.3, 3)),
    )
    samples = max(layer.patches.span - 2 * layer.patches.padding, 1) + draw(st.integers(0, 40))
    return layer, torch.randn(draw(st.integers(1, 3)), channels, samples)


@st.composite
def circuits_with_input(draw):
    """Up to five wires: gates, an encoding on some wires, more gates, and Pauli words."""
    torch.manual_seed(draw(st.integers(0, 1000)))
    count = draw(st.integers(1, 5))
    wires = st.permutations(range(count))
    real = draw(st.booleans())
    turns = [qml.RY] if real else [qml.RX, qml.RY, qml.RZ]
    single = turns if real else [*turns, qml.H, qml.T, qml.PhaseShift, qml.Rot]
    double = [qml.CNOT, qml.CRY, qml.SWAP] + ([] if real else [qml.CZ, qml.IsingXX, qml.CRZ])

    def gates(kinds, most):
        return draw(st.lists(st.tuples(st.sampled_from(kinds), wires), max_size=most))

    opening = gates(single, 3)
    encoded = draw(wires)[: draw(st.integers(1, count))]
    encoders = [(draw(st.sampled_from(turns)), wire) for wire in encoded]
    body = gates(single + double * (count > 1), 8)
    axes = [draw(st.sampled_from([qml.Z, qml.X] + [qml.Y] * (not real))) for _ in range(count)]

    def circuit(inputs, weights):
        def apply(some):
            for index, (kind, order) in enumerate(some):
                angles = [2 * weights[(index + n) % 4] - 0.3 for n in range(kind.num_params)]
                kind(*angles, wires=order[: kind.num_wires])

        apply(opening)
        for kind, wire in encoders:
            kind(0.5 * inputs[..., wire] + weights[0] * (wire == 1), wire)
        apply(body)
        qml.RY(weights[3], 0)
        means = [qml.expval(axis(wire)) for wire, axis in enumerate(axes)]
        return [*means, qml.expval(qml.prod(*(axis(wire) for wire, axis in enumerate(axes))))]

    return CircuitLayer(circuit, count, (4,)), torch.randn(3, 2, count)
