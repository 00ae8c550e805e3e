"""A compiled circuit as real ONNX operators, and as the list of gates that a QPU runs."""

from functools import reduce
from typing import Any

import numpy as np
import torch

from export.builder import Builder
from models.quantum.circuit import CircuitLayer


@torch.no_grad()
def write_angles(graph: Builder, layer: CircuitLayer, inputs: str) -> str:
    """(..., features) to the angle that encodes each wire, (rows, wires)."""
    rows = graph.op("Reshape", inputs, [-1, layer.by_input.shape[1]])
    return graph.op("Gemm", rows, layer.by_input.T, layer.angles()[layer.encoders])


@torch.no_grad()
def write_layer(
    graph: Builder, layer: CircuitLayer, inputs: str, shape: tuple[int, ...], output: str
) -> None:
    """The whole layer, for inputs of (batch, *shape). States are (amplitudes, rows)."""

    def outer(a: str, b: Any) -> str:
        return graph.op("Flatten", graph.op("Mul", graph.op("Unsqueeze", a, [1]), b), axis=2)

    halves = graph.op("Transpose", graph.op("Mul", write_angles(graph, layer, inputs), 0.5))
    wires = layer.program.wires
    pairs = graph.op("Concat", graph.op("Cos", halves), graph.op("Sin", halves), axis=0)
    factors: list[Any] = [graph.op("Gather", pairs, [wire, wires + wire]) for wire in range(wires)]
    if layer.parts == 2:
        factors.insert(layer.high, np.array([[1.0], [0.0]]))
    state = reduce(outer, factors)
    for index, stage in enumerate(layer.stages()):
        if index:
            state = graph.op("Gather", state, layer.orders[index - 1])
        if stage is not None:
            high, low = stage
            state = graph.op("MatMul", high, graph.op("Reshape", state, [len(high), -1]))
            state = graph.op("Reshape", state, [2**layer.high, len(low), -1])
            state = graph.op("Reshape", graph.op("MatMul", low, state), [layer.parts << wires, -1])
    means = graph.op("Transpose", graph.op("MatMul", layer.signs, graph.op("Mul", state, state)))
    graph.op("Reshape", means, [-1, *shape[:-1], len(layer.signs)], output=output)


@torch.no_grad()
def fixed_gates(layer: CircuitLayer) -> list[dict[str, Any]] | None:
    """The gates that follow the encoding, or None unless the circuit is what a QPU run takes:
    RY encoding first, then RY and CNOT, then <Z> of every wire in order."""
    program = layer.program
    each_wire = tuple((wire,) for wire in range(program.wires))
    if layer.parts == 2 or program.outputs != each_wire or (layer.slots[0] >= 0).any():
        return None
    return [
        {"gate": "cx", "wires": gate.wires}
        if gate.name == "CNOT"
        else {"gate": "ry", "wires": gate.wires, "angle": float(angle)}
        for gate, angle, slopes in zip(
            program.gates, layer.angles(), program.by_input, strict=False
        )
        if not slopes.any()
    ]
