"""A torch network to ONNX: ordinary layers are traced, and quantum layers compiled."""

import io
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import NodeProto, ValueInfoProto, helper
from torch import Tensor, nn

from export import circuit, quanv, quanv_lags
from export.builder import Builder, floats
from firmware_bridge.errors import EegscreenError
from models.quantum.layers import QuantumLayer, rerouted
from models.quantum.quanv import Quanv1D

OPSET = 18
_DOMAIN = "eegscreen"


@dataclass(frozen=True)
class Call:
    """One use of a quantum layer, with its input's and output's shapes after the batch."""

    layer: QuantumLayer
    takes: tuple[int, ...]
    gives: tuple[int, ...]


@dataclass(frozen=True)
class Traced:
    """A network's graph, in which each quantum layer is still one placeholder node."""

    graph: onnx.GraphProto
    calls: Sequence[Call]

    def call(self, node: NodeProto) -> Call | None:
        """What a placeholder stands for; None for an ordinary node."""
        return self.calls[node.attribute[0].i] if node.domain == _DOMAIN else None

    def whole(self) -> bytes:
        """The graph from `window` to `logits`."""
        return self.part(self.graph.node, self.graph.input, self.graph.output)

    def part(
        self,
        nodes: Iterable[NodeProto],
        inputs: Iterable[ValueInfoProto],
        outputs: Iterable[ValueInfoProto],
        extra: Builder | None = None,
    ) -> bytes:
        """A model of these nodes, their placeholders compiled, and then of those in `extra`.

        Lagged products are quick but can overflow, which a softmax over each patch cannot. So the
        graph uses them throughout, and starts again without them if any was out of range.
        """
        nodes, outputs = list(nodes), list(outputs)
        graph, totals = self._compiled(nodes, extra, "c", lags=True)
        read = {name for node in graph.nodes for name in node.input}
        if totals:
            safe, _ = self._compiled(nodes, extra, "s", lags=False)
            valid = quanv_lags.in_range(graph, totals)
            read = {name for node in graph.nodes + safe.nodes for name in node.input}
            graph.fall_back(valid, safe, [value.name for value in outputs])
        used = [t for t in (*self.graph.initializer, *graph.constants) if t.name in read]
        model = helper.make_model(
            helper.make_graph(graph.nodes, "eegscreen", list(inputs), outputs, used),
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=8,
            producer_name="eegscreen",
        )
        return model.SerializeToString()

    def _compiled(
        self, nodes: Iterable[NodeProto], extra: Builder | None, prefix: str, lags: bool
    ) -> tuple[Builder, list[str]]:
        """The nodes written out, and the sums of squares that must be in range."""
        graph, totals = Builder(prefix), []
        quantum = {node.output[0] for node in self.graph.node if self.call(node)}
        for node in nodes:
            if (call := self.call(node)) is None:
                graph.nodes.append(node)
                continue
            layer, x, output = call.layer, node.input[0], node.output[0]
            if not isinstance(layer, Quanv1D):
                circuit.write_layer(graph, layer, x, call.takes, output)
            elif lags and quanv_lags.suits(layer.patches, call.takes[-1]):
                total = quanv_lags.write_layer(
                    graph, layer, x, call.takes[-1], output, x in quantum
                )
                totals.append(total)
            else:
                quanv.write_layer(graph, layer, x, call.takes[-1], output)
        if extra is not None:
            graph.nodes += extra.nodes
            graph.constants += extra.constants
        return graph, totals


class _Placeholder(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, index: int, gives: tuple[int, ...]) -> Tensor:
        return x.new_zeros(len(x), *gives)

    @staticmethod
    def symbolic(graph: Any, x: Any, index: int, gives: tuple[int, ...]) -> Any:
        node = graph.op(f"{_DOMAIN}::Quantum", x, index_i=index)
        return node.setType(x.type().with_sizes([None, *gives]))


def _mish(x: Tensor) -> Tensor:
    """x tanh(softplus(x)) with one exponential; onnxruntime's Softplus goes value by value."""
    grown = x.exp() + 1
    return x - (x + x) / (grown * grown + 1)


def trace(network: nn.Module, windows: NDArray[np.float32]) -> Traced:
    """Follow `network` over a window, (batch, sites, samples), leaving the batch size open."""
    calls: list[Call] = []

    def placeholder(layer: QuantumLayer, x: Tensor) -> Tensor:
        takes = tuple(map(int, x.shape[1:]))
        if isinstance(layer, Quanv1D):
            gives: tuple[int, ...] = (layer.out_channels, layer.patches.count(takes[-1]))
        else:
            gives = (*takes[:-1], len(layer.program.outputs))
        calls.append(Call(layer, takes, gives))
        return _Placeholder.apply(x, len(calls) - 1, gives)

    example, file = torch.tensor(windows[[0, 0]]), io.BytesIO()
    stand_in = rerouted(network, placeholder).cpu().eval()
    for module in stand_in.modules():
        if isinstance(module, nn.Mish):
            module.forward = _mish  # type: ignore[method-assign,assignment]
    with warnings.catch_warnings(), torch.no_grad():
        shape = stand_in(example).shape[1:]
        # What the tracer warns of, such as a size taken as fixed, is for the parity check to find.
        warnings.simplefilter("ignore")
        try:
            torch.onnx.export(
                stand_in,
                (example,),
                file,  # type: ignore[arg-type]
                input_names=["window"],
                output_names=["logits"],
                dynamic_axes={"window": {0: "batch"}},
                opset_version=OPSET,
                custom_opsets={_DOMAIN: 1} if calls else None,
                dynamo=False,
            )
        except RuntimeError as error:
            reason = str(error).partition("\n")[0].partition(" [Caused by")[0]
            raise EegscreenError(f"This network cannot be written as ONNX: {reason}") from error
    graph = onnx.load_from_string(file.getvalue()).graph
    graph.output[0].CopyFrom(floats("logits", ("batch", *shape)))
    for node in graph.node:
        node.name = node.doc_string = ""
    return Traced(graph, calls)


def to_onnx(network: nn.Module, windows: NDArray[np.float32]) -> bytes:
    """The network as standard ONNX operators, from `window` to `logits`, with no parity check."""
    return trace(network, windows).whole()
