"""One optimiser step of the paper's QuanvNeXt, in closed form and by dense unitaries."""

from collections.abc import Callable, Iterator
from copy import deepcopy

import torch
from torch import Tensor, nn

from benchmarks.measure import Ratio, require_same, side_by_side
from benchmarks.networks import SAMPLES, SITES, dense, noise, paper_network
from models.architectures.quanvnext import RECIPE
from models.quantum.layers import rerouted


def _stepper(network: nn.Module) -> Callable[[], Tensor]:
    windows = torch.from_numpy(noise(RECIPE.batch, SITES, SAMPLES))
    labels = torch.arange(RECIPE.batch) % 2
    optimiser = RECIPE.optimiser(network.train().parameters())

    def step() -> Tensor:
        optimiser.zero_grad()
        loss = RECIPE.loss(network, windows, labels)
        loss.backward()
        optimiser.step()
        return loss.detach()

    return step


def run(seconds: float) -> Iterator[Ratio]:
    """One row."""
    ours, theirs = _stepper(deepcopy(paper_network())), _stepper(rerouted(paper_network(), dense))
    require_same("the loss", ours(), theirs())
    what = f"A QuanvNeXt training step, {RECIPE.batch} such windows"
    our_time, their_time = side_by_side(seconds, ours, theirs)
    yield Ratio(what, "dense unitaries in torch", our_time, their_time, 10)
