"""The agent's network in torch, for training. `network` explains it."""

import torch
from torch import Tensor, nn

from agents.features import DIRECTIONS, PER_SECTOR, SCALARS, SECTORS
from agents.network import CLIMB, PUSH, VALUE, Weights, unrolled


class SectorNetwork(nn.Module):
    """From rows of features to the policy's mean and the value."""

    latent_dim_pi, latent_dim_vf = 3, 1

    def __init__(self, channels: int, layers: int) -> None:
        super().__init__()
        self.sector = nn.Parameter(torch.randn(PER_SECTOR, channels) * PER_SECTOR**-0.5)
        self.scalar = nn.Parameter(torch.randn(SCALARS, channels) * PER_SECTOR**-0.5)
        self.bias = nn.Parameter(torch.zeros(channels))
        self.mixing = nn.ParameterList(
            torch.randn(SECTORS * channels, channels) * (SECTORS * channels) ** -0.5 for _ in range(layers)
        )
        self.mixing_bias = nn.Parameter(torch.zeros(layers, channels))
        self.head = nn.Parameter(torch.randn(channels, 3) * 0.01)
        self.head_bias = nn.Parameter(torch.zeros(3))
        self.half_precision = any(
            torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16")
        )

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
        out = hidden.float() @ (readout.flatten(0, 1) / SECTORS) + nn.functional.pad(
            self.head_bias[1:], (2, 0)
        )
        return out[:, :3], out[:, 3:]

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


def torch_network(weights: Weights) -> SectorNetwork:
    """The network with these weights."""
    layers, channels = weights["mixing_bias"].shape
    network = SectorNetwork(channels, layers)
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    return network
