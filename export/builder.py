"""Writes ONNX nodes by hand, for the layers that are compiled and not traced."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import count
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper


class Builder:
    """Collects nodes and their constants. A value is the name of a tensor in the graph."""

    def __init__(self, prefix: str) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self._known: dict[tuple[Any, ...], str] = {}
        self._names = (f"{prefix}{number}" for number in count())

    def op(self, kind: str, *inputs: Any, output: str | None = None, **attributes: Any) -> str:
        """Add an operator. An input that is no name becomes a constant, float32 or int64."""
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        output = output or next(self._names)
        self.nodes.append(helper.make_node(kind, names, [output], **attributes))
        return output

    def split(self, x: str, sizes: Sequence[int], axis: int) -> list[str]:
        """Consecutive parts of `x`."""
        parts = [next(self._names) for _ in sizes]
        self.nodes.append(helper.make_node("Split", [x, self._constant(sizes)], parts, axis=axis))
        return parts

    def fall_back(self, valid: str, other: "Builder", outputs: Sequence[str]) -> None:
        """Keep these `outputs` if `valid` holds. Otherwise run `other`, and take its outputs."""
        ours, theirs = self._rename("first."), other._rename("second.")
        kept = Builder("kept")
        results = {
            "then_branch": (kept, [kept.op("Identity", ours[name]) for name in outputs]),
            "else_branch": (other, [theirs[name] for name in outputs]),
        }
        branches: dict[str, Any] = {
            name: helper.make_graph(branch.nodes, name, [], [floats(value) for value in values])
            for name, (branch, values) in results.items()
        }
        self.nodes.append(helper.make_node("If", [ours[valid]], outputs, **branches))
        self.constants = list({t.name: t for t in self.constants + other.constants}.values())

    def _rename(self, prefix: str) -> dict[str, str]:
        """Put `prefix` before the name of every value computed so far. Gives old to new names."""
        new = {name: prefix + name for node in self.nodes for name in node.output if name}
        self.nodes = deepcopy(self.nodes)
        for node in self.nodes:
            for names in (node.input, node.output):
                names[:] = [new.get(name, name) for name in names]
        return new

    def _constant(self, value: Any) -> str:
        """Equal constants are stored once. That lets onnxruntime see that an ensemble's members
        all take the same moments of the window, and take them once."""
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        if (key := (array.dtype, array.shape, array.tobytes())) not in self._known:
            self._known[key] = next(self._names)
            self.constants.append(numpy_helper.from_array(array, self._known[key]))
        return self._known[key]


def floats(name: str, shape: tuple[int | str | None, ...] | None = None) -> ValueInfoProto:
    """Declare a float32 input or output."""
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
