"""The agent's network in torch, as a Stable-Baselines3 policy. `network` explains it."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from agents.features import DIRECTIONS, PER_SECTOR, SCALARS, SECTORS
from agents.network import CLIMB, PUSH, VALUE, unrolled


class SectorNetwork(nn.Module):
    """From rows of features to the policy's mean and the value."""

    latent_dim_pi, latent_dim_vf = 3, 1

    def __init__(self, channels: int, layers: int) -> None:
        super().__init__()
        self.sector = nn.Parameter(torch.randn(PER_SECTOR, channels) * PER_SECTOR**-0.5)
        self.scalar = nn.Parameter(torch.randn(SCALARS, channels) * PER_SECTOR**-0.5)
        self.bias = nn.Parameter(torch.zeros(channels))
        self.mixing = nn.Parameter(torch.randn(layers, SECTORS, channels, channels) * (SECTORS * channels) ** -0.5)
        self.mixing_bias = nn.Parameter(torch.zeros(layers, channels))
        self.head = nn.Parameter(torch.randn(channels, 3) * 0.01)
        self.head_bias = nn.Parameter(torch.zeros(3))
        self.half_precision = False

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        split = SECTORS * PER_SECTOR
        with torch.autocast("cpu", torch.bfloat16, enabled=self.half_precision):
            shared = torch.addmm(self.bias, rows[:, split:], self.scalar)
            sectors = rows[:, :split].reshape(-1, PER_SECTOR) @ self.sector
            hidden = (sectors.view(len(rows), SECTORS, -1) + shared[:, None]).relu_().flatten(1)
            for mixing, bias in zip(self.mixing, self.mixing_bias, strict=True):
                hidden = hidden + torch.addmm(bias.repeat(SECTORS), hidden, unrolled(mixing)).relu_()
        readout = torch.zeros(SECTORS, len(self.head), 4)
        readout[..., :2] = self.head[:, PUSH, None] * torch.tensor(DIRECTIONS, dtype=torch.float32)[:, None]
        readout[..., 2:] = self.head[:, [CLIMB, VALUE]]
        out = hidden.float() @ (readout.flatten(0, 1) / SECTORS) + nn.functional.pad(self.head_bias[1:], (2, 0))
        return out[:, :3], out[:, 3:]

    def forward_actor(self, rows: Tensor) -> Tensor:
        return self(rows)[0]

    def forward_critic(self, rows: Tensor) -> Tensor:
        return self(rows)[1]


class SectorPolicy(ActorCriticPolicy):
    """A Gaussian policy whose mean and value come straight from a `SectorNetwork`."""

    def __init__(self, *args: Any, channels: int, layers: int, **kwargs: Any) -> None:
        self._shape = channels, layers
        super().__init__(*args, ortho_init=False, **kwargs)
        # SB3's own heads would undo the symmetry. With no gradient, the optimiser passes over theirs.
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = SectorNetwork(*self._shape)  # type: ignore[assignment]
