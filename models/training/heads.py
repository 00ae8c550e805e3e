"""The last layer of a network whose paper ends in one sigmoid unit."""

import torch
from torch import Tensor, nn


class SigmoidHead(nn.Linear):
    """(batch, features) to (batch, classes). Two classes share one unit: its log odds, and 0."""

    def __init__(self, features: int, classes: int) -> None:
        super().__init__(features, 1 if classes == 2 else classes)

    def forward(self, x: Tensor) -> Tensor:
        y = super().forward(x)
        return torch.cat([torch.zeros_like(y), y], dim=1) if self.out_features == 1 else y
