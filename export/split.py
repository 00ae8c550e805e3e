"""Cuts a graph open at its last quantum layers, so that a QPU can stand in for them."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from onnx import NodeProto

from export import circuit, quanv
from export.builder import Builder, floats
from export.graph import Call, Traced
from models.quantum.quanv import Quanv1D


def split(traced: Traced) -> tuple[dict[str, Any] | None, dict[str, bytes]]:
    """The manifest's `quantum` entry with the graphs `before` and `after`, or None and no graphs.

    The cut is at every quantum layer that no other follows: one for each member of an ensemble.
    """
    nodes = list(traced.graph.node)
    quantum = [(node, call) for node in nodes if (call := traced.call(node))]
    followed = _outputs(_needed(nodes, [node.input[0] for node, _ in quantum]))
    before, after = Builder("b"), Builder("a")
    layers: list[dict[str, Any]] = []
    sources, cut, given, taken = [], [], [], []
    for node, call in quantum:
        name = f"q{len(layers)}"
        if node.output[0] in followed or not (opened := _open(before, call, node.input[0], name)):
            continue
        layers.append(opened[0])
        sources.append(node.input[0])
        cut.append(node.output[0])
        given.append(floats(name, ("batch", *opened[1])))
        taken.append(floats(f"{name}_measured", ("batch", *call.gives)))
        after.op("Identity", f"{name}_measured", output=node.output[0])
    if not layers:
        return None, {}
    around = _around(nodes, cut)
    for index, value in enumerate(around):
        before.op("Identity", value, output=f"around{index}")
        after.op("Identity", f"around{index}", output=value)
        given.append(floats(f"around{index}"))
        taken.append(given[-1])
    rest = _needed(nodes, ["logits"], known={*cut, *around})
    return {"layers": layers}, {
        "before": traced.part(_needed(nodes, sources + around), traced.graph.input, given, before),
        "after": traced.part(after.nodes + rest, taken, traced.graph.output),
    }


def _open(
    graph: Builder, call: Call, x: str, name: str
) -> tuple[dict[str, Any], tuple[int, ...]] | None:
    """Write what the layer's circuits are prepared from. Gives its description and that shape."""
    layer = call.layer
    if isinstance(layer, Quanv1D):
        moments = quanv.write_moments(graph, layer, x, call.takes[-1])
        graph.op("Gather", moments, quanv.moment_rows(layer), axis=1, output=name)
        a, b = quanv.coefficients(layer).tolist()
        return {"kind": "quanv", "name": name, "a": a, "b": b}, (2, *call.gives)
    if (gates := circuit.fixed_gates(layer)) is None:
        return None
    graph.op("Reshape", circuit.write_angles(graph, layer, x), [-1, *call.gives], output=name)
    description = {"kind": "circuit", "name": name, "qubits": layer.program.wires, "gates": gates}
    return description, call.gives


def _outputs(nodes: Iterable[NodeProto]) -> set[str]:
    return {name for node in nodes for name in node.output}


def _needed(
    nodes: Sequence[NodeProto], wanted: Iterable[str], known: Collection[str] = ()
) -> list[NodeProto]:
    """The nodes that make `wanted` from `known` and the window, in their order."""
    missing, found = set(wanted).difference(known), []
    for node in reversed(nodes):
        if missing.intersection(node.output):
            found.append(node)
            missing |= set(node.input).difference(known)
    return found[::-1]


def _around(nodes: Sequence[NodeProto], cut: Collection[str]) -> list[str]:
    """The values that come from the window and meet the cut layers' results without passing
    through them. Sizes have no batch axis, so `after` takes the tensors that they are read from."""
    later, data = set(cut), {"window"}
    for node in nodes:
        if later.intersection(node.input):
            later.update(node.output)
        elif data.intersection(node.input) and node.op_type != "Shape":
            data.update(node.output)
    data -= later
    rest = _needed(nodes, ["logits"], known={*cut, *data})
    return list(dict.fromkeys(name for node in rest for name in node.input if name in data))
