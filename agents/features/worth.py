"""What each user is worth to each drone, read off the present signal powers and loads.

Under proportional fairness a served user adds ln(1 + rate) and costs the rest of the cell some
band, the cell's *price*. A user's worth to a drone is their net gain when that drone's signal
counts for them, less their net gain when it does not. No drone is moved, and no rate is reallocated.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.arrays import FAIR_RATE_BPS, ONE, ZERO, Pair, Singles, f32
from dbs_gym.toolkit.kernels import (
    Workspace,
    aligned_rows,
    allocating,
    larger,
    log2,
    routine,
    scalar,
    smaller,
)

_LN_2 = f32(np.log(2))
_TYPICAL_EFFICIENCY = 12.0


class Market(NamedTuple):
    """`first` and `second` describe each user's two strongest covering drones, by power, band and price."""

    first: Singles  # (3, N)
    second: Singles
    heard: Singles  # all that interferes or serves, with the noise
    poverty: Singles  # ln(1 + fair rate) − ln(1 + rate)
    band: Singles  # (k,), each user's band in a cell, over r0
    price: Singles


@allocating
def new_market(n: int, k: int) -> Market:
    """Room for n padded users and k drones."""
    rows = aligned_rows(8, n, np.float32)
    return Market(rows[:3], rows[3:6], rows[6], rows[7], np.empty(k, np.float32), np.empty(k, np.float32))


@routine
def open_market(market: Market, work: Workspace, fair_load: float, radio: Any) -> None:
    """Read prices and rankings from a layout that has been served."""
    market.first[:] = market.second[:] = 0
    for j in range(len(market.band)):
        load = work.loads.n_users[j + 1]
        market.band[j] = radio.bandwidth_hz / max(load, 1) / FAIR_RATE_BPS
        mean_rate = work.loads.rate_bps[j] / max(load, 1) / FAIR_RATE_BPS
        market.price[j] = mean_rate / (1 + mean_rate)
        if work.links.linked[j]:
            _rank(market, work.links.power[j], market.band[j], market.price[j])
    fair = f32(np.log1p(_TYPICAL_EFFICIENCY * radio.bandwidth_hz / fair_load / FAIR_RATE_BPS))
    users, heard = work.users, work.reception
    for i in range(len(market.heard)):
        drones = heard.strongest[i] + heard.overlapping[i] + f32(radio.heard_beyond_disc) * heard.beyond[i]
        market.heard[i] = ONE + users.gbs_power[i] + users.other_gbs_power[i] + drones
    for i in range(len(market.heard)):
        rate = f32(work.loads.user_rate_bps[i]) * f32(1 / FAIR_RATE_BPS)
        market.poverty[i] = fair - _LN_2 * log2(ONE + rate)


@routine
def _rank(market: Market, powers: Singles, band: float, price: float) -> None:
    first, second = market.first, market.second
    for i in range(len(powers)):
        if powers[i] > second[0, i]:
            for row, value in enumerate((powers[i], band, price)):
                second[row, i] = value
            if powers[i] > first[0, i]:
                for row in range(3):
                    first[row, i], second[row, i] = second[row, i], first[row, i]


@routine
def worth_of_users(worth: Singles, market: Market, work: Workspace, j: int, radio: Any) -> None:
    """For drone j."""
    powers, first, second, linked = work.links.power[j], market.first, market.second, work.links.linked[j]
    own_band, own_price, leak = market.band[j], market.price[j], f32(radio.heard_beyond_disc)
    for i in range(len(worth)):
        power, strongest = abs(powers[i]), linked & (powers[i] == first[0, i])
        rival, band, price = _either(strongest, second, first, i)
        counted = (power if powers[i] > ZERO else leak * power) if linked else ZERO
        rest = larger(market.heard[i] - counted - rival, ONE)
        worth[i] = worth_between(power, (own_band, own_price), rival, (band, price), rest, radio)


@scalar
def worth_between(power: float, own: Pair, rival: float, other: Pair, rest: float, radio: Any) -> float:
    """Of one user, who hears this drone, a `rival` and the `rest`. Each cell has a (band, price)."""
    band, price = own if power > rival else other
    inside = _net_gain(larger(power, rival) / (rest + smaller(power, rival)), band, price, radio)
    return inside - _net_gain(rival / (rest + f32(radio.heard_beyond_disc) * power), *other, radio)


@scalar
def _either(condition: bool, then: Singles, otherwise: Singles, i: int) -> tuple[float, float, float]:
    a, b = (then[0, i], then[1, i], then[2, i]), (otherwise[0, i], otherwise[1, i], otherwise[2, i])
    return a if condition else b


@scalar
def _net_gain(sinr: float, band: float, price: float, radio: Any) -> float:
    rate = band * log2(ONE + sinr)
    served = (sinr >= f32(radio.sinr_threshold)) & (rate >= f32(radio.min_rate_bps / FAIR_RATE_BPS))
    gain = _LN_2 * log2(ONE + rate) - price
    return gain if served else ZERO
