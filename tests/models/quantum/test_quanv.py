from copy import deepcopy

import pytest
import torch
from hypothesis import given

from models.quantum.quanv import Quanv1D
from models.quantum.reference import quanv_in_pennylane
from tests.models.quantum.cases import layers_with_input, values_and_gradients


def assert_matches_pennylane(layer, x):
    expected = values_and_gradients(layer, x, lambda x: quanv_in_pennylane(layer, x))
    fused = values_and_gradients(layer, x)
    by_tensors = values_and_gradients(deepcopy(layer).double(), x.double())
    for found in (fused, by_tensors):
        torch.testing.assert_close(found, expected, rtol=1e-5, atol=2e-5, check_dtype=False)


@given(layers_with_input())
def test_values_and_gradients_match_pennylane(case):
    assert_matches_pennylane(*case)


@pytest.mark.parametrize("sigmas", [1000, -1000, 1e30])
def test_an_artefact_stays_finite_and_leaves_quiet_patches_alone(sigmas):
    torch.manual_seed(0)
    layer = Quanv1D(3, 5, 3, padding=1, temperature=0.5)
    quiet = torch.randn(2, 3, 40)
    loud = quiet.clone()
    loud[0, 1, 20] = sigmas
    assert_matches_pennylane(layer, loud)
    assert all(value.isfinite().all() for value in values_and_gradients(layer, loud))
    changed = (layer(loud) != layer(quiet)).any(1).nonzero().tolist()
    assert changed == [[0, 19], [0, 20], [0, 21]]


def test_a_missing_sample_is_not_turned_into_a_number():
    x = torch.zeros(1, 2, 8)
    x[0, 0, 5] = torch.nan
    assert Quanv1D(2, 1, 2, 2)(x).isnan().flatten().tolist() == [False, False, True, False]


def test_wire_zero_is_the_top_bit_of_a_channel_major_index():
    layer = Quanv1D(2, 2, 2)
    torch.nn.init.zeros_(layer.theta)
    first_tap_of_second_channel = torch.tensor([[[0.0, 0.0], [50.0, 0.0]]])
    assert layer(first_tap_of_second_channel).flatten().tolist() == pytest.approx([-1, 1])


def test_memory_layout_does_not_matter():
    layer, x = Quanv1D(4, 3, 3), torch.randn(2, 30, 4).transpose(1, 2)
    assert torch.equal(layer(x), layer(x.contiguous()))


def test_phi_is_frozen_and_saved():
    layer = Quanv1D(4, 3, 3)
    assert set(dict(layer.named_parameters())) == {"theta", "lam"}
    assert set(layer.state_dict()) == {"theta", "phi", "lam"}


@pytest.mark.parametrize("shape", [(1, 3, 20), (1, 4, 2), (4, 20)])
def test_an_input_that_does_not_fit_is_refused(shape):
    with pytest.raises(ValueError, match="does not fit"):
        Quanv1D(4, 3, 3)(torch.zeros(shape))
