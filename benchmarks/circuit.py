"""QEEGNet's circuit, forward and backward: compiled, and as PennyLane's TorchLayer."""

from collections.abc import Iterator
from functools import partial

import pennylane as qml
import torch
from torch import Tensor, nn

from benchmarks.measure import Ratio, require_same, side_by_side
from benchmarks.networks import noise
from models.architectures.eegnet import MAPS
from models.architectures.qeegnet import LAYERS, QUBITS, ring_circuit
from models.quantum.circuit import CircuitLayer

BATCH = 32
"""The paper's. Each window has `MAPS` circuits."""


def _both_ways(layer: nn.Module, inputs: Tensor) -> Tensor:
    outputs = layer(inputs)
    gradients = torch.autograd.grad(outputs.square().sum() / BATCH, [inputs, *layer.parameters()])
    return torch.cat([value.flatten() for value in (outputs.detach(), *gradients)])


def run(seconds: float) -> Iterator[Ratio]:
    """One row. PennyLane gets its fastest route: all circuits in one batch, by backpropagation."""
    compiled = CircuitLayer(ring_circuit, QUBITS, (LAYERS, QUBITS))
    node = qml.QNode(ring_circuit, qml.device("default.qubit"), "torch", "backprop")
    simulated = qml.qnn.TorchLayer(node, {"weights": (LAYERS, QUBITS)})
    simulated.load_state_dict(compiled.state_dict())
    inputs = torch.from_numpy(noise(BATCH, MAPS, QUBITS)).requires_grad_()
    ours, theirs = (partial(_both_ways, layer, inputs) for layer in (compiled, simulated))
    require_same("values and gradients", ours(), theirs())
    what = f"QEEGNet's circuit, forward and backward, {BATCH} windows"
    our_time, their_time = side_by_side(seconds, ours, theirs)
    yield Ratio(what, "PennyLane's TorchLayer", our_time, their_time, 50)
