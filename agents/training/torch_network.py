"""The agent's network in torch, for training. `network` explains it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from agents.features import sizes_of
from agents.features.polar import DIRECTIONS, SECTORS
from agents.network import CLIMB, MODES, PUSH, VALUE, Weights, by_modes, mixed

_MODES = torch.tensor(MODES)
_DIRECTIONS = torch.tensor(DIRECTIONS, dtype=torch.float32)


class SectorNetwork(nn.Module):
    """From rows of features to the policy's mean and the value."""

    latent_dim_pi, latent_dim_vf = 3, 1

    def __init__(self, channels: int, layers: int, senses: Sequence[str] = ()) -> None:
        super().__init__()
        per_sector, scalars = sizes_of(senses)
        self.sector = nn.Parameter(torch.randn(per_sector, channels) * per_sector**-0.5)
        self.scalar = nn.Parameter(torch.randn(scalars, channels) * per_sector**-0.5)
        self.bias = nn.Parameter(torch.zeros(channels))
        self.mixing = nn.ParameterList(
            torch.randn(SECTORS * channels, channels) * (SECTORS * channels) ** -0.5 for _ in range(layers)
        )
        self.mixing_bias = nn.Parameter(torch.zeros(layers, channels))
        self.head = nn.Parameter(torch.randn(channels, 3) * 0.01)
        self.head_bias = nn.Parameter(torch.zeros(3))

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        size, split = len(rows), SECTORS * len(self.sector)
        shared = torch.addmm(self.bias[:, None], self.scalar.T, rows[:, split:].T)
        sectors = rows[:, :split].view(size, SECTORS, -1).permute(1, 2, 0)
        hidden = torch.baddbmm(shared, self.sector.T.expand(SECTORS, -1, -1), sectors).relu_()
        for mixing, bias in zip(self.mixing, self.mixing_bias, strict=True):
            hidden = hidden + (mixed(hidden, by_modes(mixing, torch), _MODES) + bias[:, None]).relu_()
        votes = (torch.bmm(self.head.T.expand(SECTORS, -1, -1), hidden) + self.head_bias[:, None]) / SECTORS
        mean = torch.column_stack([votes[:, PUSH].T @ _DIRECTIONS, votes[:, CLIMB].sum(dim=0)])
        return mean, votes[:, VALUE].sum(dim=0)[:, None]

    def forward_actor(self, rows: Tensor) -> Tensor:
        return self(rows)[0]

    def forward_critic(self, rows: Tensor) -> Tensor:
        return self(rows)[1]

    def matrices(self) -> set[Tensor]:
        """The parameters that Muon trains."""
        return {self.sector, *self.mixing}

    def weights(self) -> Weights:
        """A copy of the tensors, as `Network` takes them."""
        return {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()}


def torch_network(weights: Weights, senses: Sequence[str] = ()) -> SectorNetwork:
    """The network with these weights."""
    layers, channels = weights["mixing_bias"].shape
    network = SectorNetwork(channels, layers, senses)
    network.load_state_dict({name: torch.tensor(weights[name]) for name in network.state_dict()})
    return network
