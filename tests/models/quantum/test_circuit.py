import numpy as np
import pennylane as qml
import pytest
import torch
from hypothesis import given

from models.architectures.qeegnet import LAYERS, QUBITS, ring_circuit
from models.quantum.circuit import CircuitLayer
from models.quantum.program import UnsupportedCircuitError
from models.quantum.reference import circuit_in_pennylane
from tests.models.quantum.cases import circuits_with_input, values_and_gradients


def assert_matches_pennylane(layer, x):
    expected = values_and_gradients(layer, x, lambda x: circuit_in_pennylane(layer, x))
    torch.testing.assert_close(values_and_gradients(layer, x), expected, rtol=1e-5, atol=2e-5)


@given(circuits_with_input())
def test_random_circuits_match_pennylane_in_values_and_gradients(case):
    assert_matches_pennylane(*case)


def test_qeegnets_circuit_matches_pennylane_and_is_real():
    torch.manual_seed(0)
    layer = CircuitLayer(ring_circuit, QUBITS, (LAYERS, QUBITS))
    assert layer.parts == 1
    assert_matches_pennylane(layer, torch.randn(2, 3, QUBITS))
    many = torch.randn(300, QUBITS)
    torch.testing.assert_close(layer(many)[-2:], layer(many[-2:]))


def test_a_qnode_with_templates_and_named_wires_compiles():
    wires = ["c", "a", "b"]

    @qml.qnode(qml.device("default.qubit"))
    def circuit(inputs, weights):
        qml.AngleEmbedding(inputs, wires)
        qml.StronglyEntanglingLayers(weights, wires)
        qml.Toffoli(wires)
        return qml.expval(qml.Z("b"))

    assert_matches_pennylane(CircuitLayer(circuit, 3, (2, 3, 3)), torch.randn(4, 3))


def _z():
    return qml.expval(qml.Z(0))


REFUSED = [
    ("not angle encoding", lambda x, w: (qml.AmplitudeEmbedding(x, 0, normalize=True), _z())),
    ("takes inputs twice", lambda x, w: (qml.RY(x[0], 0), qml.RZ(x[1], 0), _z())),
    ("after a two-wire gate", lambda x, w: (qml.CNOT([0, 1]), qml.RY(x[0], 0), _z())),
    ("not linear", lambda x, w: (qml.RY(x[0] * w[0], 0), _z())),
    ("not linear", lambda x, w: (qml.RY(np.clip(x[0], -np.pi, np.pi), 0), _z())),
    ("which gates it applies", lambda x, w: (qml.RY(w[0], int(x[0] > 0)), _z())),
    ("not a unitary gate", lambda x, w: (qml.RY(x[0], 0), qml.measure(0), _z())),
    ("not a unitary gate", lambda x, w: (qml.RY(x[0], 0), qml.BitFlip(0.1, 0), _z())),
    ("it returns", lambda x, w: (qml.RY(x[0], 0), qml.probs(0))),
    ("it returns", lambda x, w: (qml.RY(x[0], 0), qml.expval(qml.Z(0) + qml.Z(1)))),
    ("two axes", lambda x, w: (qml.RY(x[0], 0), _z(), qml.expval(qml.X(0)))),
    ("measures nothing", lambda x, w: qml.RY(x[0], 0)),
    ("no angle depends on", lambda x, w: _z()),
    ("40 wires", lambda x, w: [qml.expval(qml.Z(wire)) for wire in range(40)]),
    ("takes shots", qml.QNode(lambda x, w: _z(), qml.device("default.qubit"), shots=100)),
    ("it fails", lambda x, w: (qml.RY(x[5], 0), _z())),
]


@pytest.mark.parametrize(("reason", "circuit"), REFUSED)
def test_anything_else_is_refused_with_its_reason(reason, circuit):
    with pytest.raises(UnsupportedCircuitError, match=f"compiled: [^.]*{reason}"):
        CircuitLayer(circuit, 2, (1,))
