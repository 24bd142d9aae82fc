"""Channels: from positions to the power that an isotropic antenna would deliver, over the noise.

A channel is a named tuple of what its routines need. `propagate(channel, row, scratch, users, drones, j)`
fills `row` with drone j's powers, given its ground distances to the users in `scratch.distance`.
`clear_line(channel, gbs, g, drones, j)` says whether the drone is in sight of ground station g's mast.
`fetch(channel, scratch, n_links)` may speed up the links that follow, and changes none.
"""

from collections.abc import Callable
from typing import Any

from dbs_gym.base.checks import Floats
from dbs_gym.base.compiled import by_kind, routine
from dbs_gym.physics.channels import fitted, mean, skyline, tabled
from dbs_gym.physics.channels.fitted import FittedLoss
from dbs_gym.physics.channels.mean import MeanLoss
from dbs_gym.physics.channels.skyline import Skyline
from dbs_gym.physics.channels.tabled import Tabled


@routine
def _nothing_in_the_way(channel: Any, gbs: Floats, g: int, drones: Floats, j: int) -> bool:
    return True


@routine
def _nothing_to_fetch(channel: Any, scratch: Any, n_links: int) -> None:
    pass


_PROPAGATE: dict[type, Callable[..., None]] = {
    FittedLoss: fitted.propagate,
    MeanLoss: mean.propagate,
    Skyline: skyline.propagate,
    Tabled: tabled.propagate,
}

propagate = by_kind(_PROPAGATE)
fetch = by_kind(dict.fromkeys(_PROPAGATE, _nothing_to_fetch) | {Skyline: skyline.fetch})
clear_line = by_kind(dict.fromkeys(_PROPAGATE, _nothing_in_the_way) | {Skyline: skyline.clear_line})
