"""Recomputes a network's batch-norm statistics after the last step.

A running variance starts at 1, and a Quanv1D output's variance can be a millionth of that. After a
short run, the remainder of the initial value would still dominate.
"""

import numpy as np
import torch
from torch import nn
from torch.optim.swa_utils import update_bn

from models.contract import FitOptions
from models.training.loop import Sampler
from models.training.neural import NeuralModel
from models.windowset import WindowSet

_BATCHES = 8


def refit_batch_norms(network: nn.Module, sample: Sampler, batch: int, seed: int) -> None:
    """Replace the running statistics with those of fresh batches under the final weights."""
    rng = np.random.default_rng(seed)
    update_bn((torch.from_numpy(sample(rng, batch)[0]) for _ in range(_BATCHES)), network)


class BatchNormRefitModel(NeuralModel):
    """A `NeuralModel` that ends with `refit_batch_norms`."""

    def finish(self, data: WindowSet, run: FitOptions) -> None:
        """Recompute the batch-norm statistics on the training windows."""
        refit_batch_norms(self.net, data.sample, self.recipe.batch, run.seed)
