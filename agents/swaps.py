"""The network that decides who flies home for a new battery, and what it sees.

Each drone's figures pass through the same weights. A drone also gets the greatest of each hidden number among
those that fly from its ground station, and so can tell that it must leave early for another's sake.
"""

from typing import Any

import numpy as np

from agents.arrays import Bools, Ints, Singles
from agents.network import Weights
from dbs_gym import State
from dbs_gym.physics import flight_power_w

FLYING, RETURNING = 0, 1
FIGURES, HIDDEN = 12, 32
SWAP_SHAPES = {
    "swaps.own": (FIGURES, HIDDEN),
    "swaps.own_bias": (HIDDEN,),
    "swaps.mine": (HIDDEN, HIDDEN),
    "swaps.others": (HIDDEN, HIDDEN),
    "swaps.bias": (HIDDEN,),
    "swaps.head": (HIDDEN,),
    "swaps.head_bias": (1,),
}
HOVER_W = float(flight_power_w(0, 0))
_TURNAROUND_S = 30.0
"""Times are counted in swaps with this added, since a swap may take none."""


def flying_drones(state: State) -> Ints:
    """The numbers of those that a policy flies, in one env. Without a battery, that is all."""
    return np.flatnonzero(state.status == FLYING) if state.battery else np.arange(len(state.drones))


def sent_home(weights: Weights, seen: State) -> Bools:
    """The drones to send now."""
    return swap_logits(weights, swap_rows(seen)) > 0


def swap_rows(state: State) -> Singles:
    """(..., k, FIGURES + 1). The last number is a flying drone's station plus 1, and otherwise 0."""
    battery, charge, flying = state.battery, state.charge, state.status == FLYING
    unit_s = battery.swap_s + _TURNAROUND_S
    life, swap = battery.capacity_wh * 3600 / HOVER_W / unit_s, battery.swap_s / unit_s
    trip, slack = state.home_charge * life, (charge - battery.reserve - state.home_charge) * life

    together = state.home[..., None] == state.home[..., None, :]
    places = charge.argsort(axis=-1, kind="stable").argsort(axis=-1)
    emptier = together & flying[..., None, :] & (places[..., None, :] < places[..., None])
    turn, returning = emptier.sum(axis=-1) // battery.pads, state.status == RETURNING
    on_ground = state.ground_steps * state.flight.step_s / unit_s

    def shared(figure: Any) -> Any:
        return (together * figure[..., None, :]).sum(axis=-1) / battery.pads

    away, work = shared(~flying), shared(np.minimum(on_ground, swap) + swap * returning)
    inbound = (together * (trip * returning)[..., None, :]).max(axis=-1)
    figures = (
        slack, slack + trip - turn * swap, trip, turn, turn == 0, (1 - charge) * life,
        away, away >= 1, work - trip, inbound,
        shared(np.ones_like(charge)) * swap / life, np.full_like(charge, swap),
    )  # fmt: skip
    return np.stack([*np.arcsinh(figures), flying * (state.home + 1)], axis=-1, dtype=np.float32)


def swap_logits(weights: Any, rows: Any, library: Any = np) -> Any:
    """(..., k): above 0, the drone goes. `library` is NumPy or torch."""
    station = rows[..., -1]
    own = (rows[..., :-1] @ weights["swaps.own"] + weights["swaps.own_bias"]).clip(min=0)
    together = (station[..., None] == station[..., None, :])[..., None]
    others = library.amax(together * own[..., None, :, :], -2)
    hidden = (own @ weights["swaps.mine"] + others @ weights["swaps.others"] + weights["swaps.bias"]).clip(
        min=0
    )
    return library.where(station > 0, hidden @ weights["swaps.head"] + weights["swaps.head_bias"], -30.0)
