import numpy as np
import onnx
import pytest
import torch
from hypothesis import given
from torch import nn

from export.graph import to_onnx
from firmware_bridge.errors import EegscreenError
from models.architectures.quanvnext import QuanvNeXt
from models.quantum.quanv import Quanv1D
from streamer.inference.bundle import open_session
from tests.models.quantum.cases import circuits_with_input, layers_with_input


def assert_matches_torch(network, *inputs):
    session = open_session(to_onnx(network.eval(), inputs[0].numpy()))
    for x in inputs:
        found = session.run(None, {"window": x.numpy()})[0]
        limit = 1e-5 if x.abs().median() < 10 else 1e-4  # float32 holds 200 only to 1.5e-5
        np.testing.assert_allclose(found, network(x).detach(), rtol=0, atol=limit, equal_nan=False)


def graphs_in(graph):
    yield graph
    for node in graph.node:
        for attribute in node.attribute:
            if attribute.HasField("g"):
                yield from graphs_in(attribute.g)


@given(layers_with_input())
def test_a_compiled_quanv_matches_torch_on_quiet_input_and_on_artefacts(case):
    layer, x = case
    spike = x.clone()
    spike[0, 0, x.shape[2] // 2] = 1000
    # Just inside the range that goes unshifted, where every exponential is tiny or huge.
    edge = 59 * layer.patches.temperature - x.abs()
    assert_matches_torch(layer, x, x[:1], spike, -spike, edge, -edge, x - 200)


@given(layers_with_input(strides=[1]))
def test_a_quanv_that_reads_another_matches_torch(case):
    layer, x = case
    assert_matches_torch(nn.Sequential(Quanv1D(x.shape[1], x.shape[1], 1), layer), x, 50 * x)


@pytest.mark.parametrize(("channels", "kernel"), [(19, 8), (8, 17), (16, 11), (19, 7), (32, 8)])
@pytest.mark.parametrize("stride", [1, 8])
def test_a_quanv_of_the_papers_size_matches_torch(channels, kernel, stride):
    torch.manual_seed(0)
    layer, x = Quanv1D(channels, 11, kernel, stride), torch.randn(2, channels, 64)
    assert_matches_torch(layer, x, 100 * x)


@pytest.mark.parametrize("loud", range(3))
@pytest.mark.parametrize("offset", [-500, 500])
def test_a_network_is_right_whichever_layer_overflows_or_underflows(loud, offset):
    torch.manual_seed(0)
    stages = [nn.Sequential(nn.BatchNorm1d(4), Quanv1D(4, 4, 3), nn.ReLU()) for _ in range(3)]
    stages[loud][0].bias.data += offset
    network, x = nn.Sequential(*stages).eval(), torch.randn(2, 4, 32)
    found = open_session(to_onnx(network, x.numpy())).run(None, {"window": x.numpy()})[0]
    np.testing.assert_allclose(found, network(x).detach(), rtol=0, atol=1e-4, equal_nan=False)


@given(circuits_with_input())
def test_a_compiled_circuit_matches_torch(case):
    layer, x = case
    assert_matches_torch(layer, x, x[:1])


def test_the_graph_is_standard_real_small_and_tells_nothing_of_this_machine():
    network, windows = QuanvNeXt(19, 2, depth=1).eval(), np.zeros((1, 19, 512), np.float32)
    content = to_onnx(network, windows)
    model = onnx.load_from_string(content)
    onnx.checker.check_model(model, full_check=True)
    assert [opset.domain for opset in model.opset_import] == [""]
    for graph in graphs_in(model.graph):
        assert not any(n.domain or n.doc_string or n.metadata_props for n in graph.node)
        for tensor in graph.initializer:
            assert tensor.data_type in (onnx.TensorProto.FLOAT, onnx.TensorProto.INT64)
            assert np.prod(tensor.dims) < 256 * 256 / 8
    assert [node.op_type for node in model.graph.node].count("If") == 1
    assert b".py" not in content
    assert content == to_onnx(network, windows)


def test_mish_is_right_far_from_zero():
    assert_matches_torch(nn.Sequential(nn.Mish()), torch.tensor([[[-1e4, -20, -1, 0, 3, 60, 1e4]]]))


def test_an_operation_that_onnx_lacks_is_named():
    class Spectrum(nn.Module):
        def forward(self, x):
            return torch.fft.rfft(x).abs()

    with pytest.raises(EegscreenError, match=r"cannot be written as ONNX.*fft"):
        to_onnx(Spectrum(), np.zeros((1, 2, 8), np.float32))
