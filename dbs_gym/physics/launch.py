"""The checked way into a kernel that works on a batch of layouts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_gym.base.checks import positions, read_only, user_positions
from dbs_gym.base.limits import check_size
from dbs_gym.errors import InputError
from dbs_gym.physics.site import Scenarios, masts, over_sites
from dbs_gym.scenario import checked_scenario


def over_layouts(
    function: Callable[..., None],
    users: ArrayLike,
    present: ArrayLike,
    drones: ArrayLike,
    scenarios: Scenarios,
    *arguments: Any,
) -> None:
    """Call a kernel `function(first, last, site, users, present, drones, *arguments)` on a whole batch.

    Each call is to work on the layouts from `first` up to `last`, the only ones that its `site` is for.

    Args:
        users, present, drones: (B, N, 2), (B, N) and (B, k, 3). The kernel gets them checked and read-only.
        scenarios: one for all layouts, or one for each.
        arguments: are passed on as they are.
    """
    crowds, fleets = user_positions(users, batched=True), positions("drones", drones, 3, batched=True)
    here = np.asarray(present)
    if not (
        crowds.ndim == fleets.ndim == 3 and len(crowds) == len(fleets) and here.shape == crowds.shape[:2]
    ):
        raise InputError(
            "users, present and drones must have the shapes (B, N, 2), (B, N) and (B, k, 3), "
            f"not {crowds.shape}, {here.shape} and {fleets.shape}"
        )
    if here.dtype != bool:
        raise InputError(f"present must be booleans, not {here.dtype}")
    several = isinstance(scenarios, tuple | list)
    each = [checked_scenario(one) for one in (scenarios if several else [scenarios])]  # type: ignore[union-attr]
    if several and len(each) != len(fleets):
        raise InputError(f"there are {len(each)} scenarios for {len(fleets)} layouts")
    check_size(
        crowds.shape[1], fleets.shape[1], len(fleets), max((len(masts(one)) for one in each), default=1)
    )
    crowds, here, fleets = map(read_only, (crowds, here, fleets))
    over_sites(function, each if several else each[0], crowds, fleets, 1, crowds, here, fleets, *arguments)
