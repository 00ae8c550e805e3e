"""A `NeuralModel` whose batch norms are measured once more after the last step."""

import numpy as np
import torch
from torch.optim.swa_utils import update_bn

from models.contract import Run
from models.training.neural import NeuralModel
from models.windowset import WindowSet

_BATCHES = 8


class SettledModel(NeuralModel):
    """A norm's running variance starts at 1, and a Quanv1D's own can be a millionth of that.
    After a short run, what is left of the start would still drown it."""

    def finish(self, data: WindowSet, run: Run) -> None:
        """Replace the running statistics with those of fresh batches under the final weights."""
        rng = np.random.default_rng(run.seed)
        batches = (data.sample(rng, self.recipe.batch)[0] for _ in range(_BATCHES))
        update_bn(map(torch.from_numpy, batches), self.net)
