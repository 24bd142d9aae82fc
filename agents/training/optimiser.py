"""Muon for the network's matrices and Adam for the rest, as one optimiser."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor


class MuonAndAdam(torch.optim.Optimizer):
    """Both follow the learning rate of `param_groups[0]`."""

    def __init__(self, parameters: Iterable[Tensor], lr: float, matrices: set[Tensor]) -> None:
        every = list(parameters)
        super().__init__(every, {"lr": lr})
        self._parts = (
            torch.optim.Muon(
                [p for p in every if p in matrices],
                weight_decay=0.05,
                momentum=0.9,
                adjust_lr_fn="match_rms_adamw",
            ),
            torch.optim.Adam([p for p in every if p not in matrices]),
        )

    def step(self, closure: Any = None) -> Any:
        for part in self._parts:
            part.param_groups[0]["lr"] = self.param_groups[0]["lr"]
            part.step()
