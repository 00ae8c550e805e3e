"""Writes ONNX nodes by hand, for the layers that are compiled and not traced."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper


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

    def branch(self, write: Callable[["Builder"], str]) -> GraphProto:
        """A branch of `If`, whose result is what `write` returns."""
        name = next(self._names)
        inner = Builder(f"{name}.")
        result = floats(write(inner))
        return helper.make_graph(inner.nodes, name, [], [result], inner.constants)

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
