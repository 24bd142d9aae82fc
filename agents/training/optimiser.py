"""Muon (Jordan et al., 2024) for the network's matrices and Adam for the rest, as one optimiser.

torch's own Muon works in bfloat16. On a processor that lacks it, a step takes longer than the gradient.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, WEIGHT_DECAY = 0.9, 0.05
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315


def set_rate(optimiser: torch.optim.Optimizer, rate: float, progress: float) -> None:
    """The full rate at first, and then one that falls to 0 as a stage's budget is spent."""
    optimiser.param_groups[0]["lr"] = rate * min(1.0, 1.3 * (1 - progress))


class MuonAndAdam(torch.optim.Optimizer):
    """Both follow the learning rate of `param_groups[0]`."""

    def __init__(self, parameters: Iterable[Tensor], lr: float, matrices: set[Tensor]) -> None:
        every = list(parameters)
        super().__init__(every, {"lr": lr})
        self._momenta = [(matrix, torch.zeros_like(matrix)) for matrix in every if matrix in matrices]
        self._adam = torch.optim.Adam([other for other in every if other not in matrices])

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        self._adam.param_groups[0]["lr"] = rate = self.param_groups[0]["lr"]
        self._adam.step()
        for matrix, momentum in self._momenta:
            assert matrix.grad is not None
            ahead = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - MOMENTUM), MOMENTUM)
            as_large_as_adams = 0.2 * max(matrix.shape) ** 0.5
            matrix.mul_(1 - rate * WEIGHT_DECAY).sub_(_orthogonal(ahead), alpha=rate * as_large_as_adams)


def _orthogonal(matrix: Tensor) -> Tensor:
    """With all singular values near 1."""
    (a, b, c), matrix = _NEWTON_SCHULZ, matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix.T @ matrix
        matrix = torch.addmm(matrix, matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), beta=a)
    return matrix
