"""The quantum layers as PennyLane runs them: what the closed forms are checked against."""

import math

import pennylane as qml
import torch
from torch import Tensor

from models.quantum.circuit import CircuitLayer
from models.quantum.quanv import Quanv1D


def quanv_in_pennylane(layer: Quanv1D, x: Tensor) -> Tensor:
    """`layer(x)` on `default.qubit`: one circuit for each filter, the patches batched."""
    wires = range(layer.patches.wires)

    @qml.qnode(qml.device("default.qubit", wires=wires), interface="torch")
    def circuit(state: Tensor, theta: Tensor, phi: Tensor, lam: Tensor) -> list[Tensor]:
        qml.AmplitudeEmbedding(state, wires, pad_with=0.0)
        for gate in range(layer.patches.kernel):
            for wire in wires:
                qml.U3(math.pi * theta[wire, gate], phi[wire, gate], lam[wire, gate], wires=wire)
        return [qml.expval(qml.Z(wire)) for wire in wires]

    patches = layer.patches.cut(x.double()).transpose(1, 2)
    state = (patches.flatten(0, 1).log_softmax(1) / 2).exp()
    filters = zip(layer.theta.double(), layer.phi.double(), layer.lam.double(), strict=True)
    outputs = [value.reshape(len(x), -1) for angles in filters for value in circuit(state, *angles)]
    return torch.stack(outputs[: layer.out_channels], 1).to(x.dtype)


def circuit_in_pennylane(layer: CircuitLayer, inputs: Tensor) -> Tensor:
    """`layer(inputs)` by running its own circuit on `default.qubit`, the inputs batched."""
    circuit = qml.QNode(layer.circuit, qml.device("default.qubit"), interface="torch")
    rows = inputs.reshape(-1, inputs.shape[-1]).double()
    values = circuit(rows, layer.weights.double())
    columns = [
        value.expand(len(rows)) for value in ([values] if torch.is_tensor(values) else values)
    ]
    return torch.stack(columns, 1).reshape(*inputs.shape[:-1], -1).to(inputs.dtype)
