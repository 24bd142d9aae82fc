"""Step 7 of the model: whom each station serves, and at what rate.

A candidate waits in its station's queue as a *ticket*: one integer, with the spectral efficiency
in its high half and the negated user index in its low half. A higher ticket is served first.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.compiled import routine, scalar, summing
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.vector_math import from_bits, smaller, to_bits
from dbs_gym.physics.workspace import NOBODY, Links, Loads, Reception

Tickets = NDArray[np.int64]

_LOW_HALF = 2**32 - 1
_BEST_TICKET = 2**63 - 1


@routine
def admit(loads: Loads, heard: Reception, links: Links, radio: Radio) -> None:
    """Serve at each station as many of its best candidates as can have the minimum rate."""
    _queue_up(loads, heard)
    for s in range(len(links.capacity_bps)):
        queue, capacity = loads.queue[s + 1, : loads.n_users[s + 1]], links.capacity_bps[s]
        served, efficiency = len(queue), _total_efficiency(queue)
        if served and not _fits(_lowest(queue), served, efficiency, capacity, radio):
            served, efficiency = _turn_away(queue, loads.spare_queue, heard, capacity, radio)
        loads.share_hz[s + 1] = _share_hz(served, efficiency, capacity, radio) if served else 0.0
        loads.rate_bps[s] = loads.share_hz[s + 1] * efficiency
        loads.n_users[s + 1] = served
    for i in range(len(heard.station)):
        loads.user_rate_bps[i] = heard.efficiency[i] * loads.share_hz[np.uint32(heard.station[i] + 1)]


@routine
def _queue_up(loads: Loads, heard: Reception) -> None:
    """Unsigned indices spare Numba's check for negative ones."""
    for s in range(len(loads.n_users)):
        loads.n_users[s] = 0
    for i in range(len(heard.station)):
        row = np.uint32(heard.station[i] + 1)
        place = loads.n_users[row]
        loads.queue[row, np.uint64(place)] = np.int64(to_bits(heard.efficiency[i])) << 32 | _LOW_HALF - i
        loads.n_users[row] = place + 1


@routine
def _turn_away(
    queue: Tickets, spare: Tickets, heard: Reception, capacity_bps: float, radio: Radio
) -> tuple[int, float]:
    """Find the last candidate who fits; return the number served and their total efficiency.

    If a candidate fits, so do all better ones. Quickselect thus finds the cut without a sort.
    """
    served, efficiency, cut = 0, 0.0, _BEST_TICKET
    undecided = queue
    while len(undecided):
        pivot = undecided[len(undecided) // 2]
        more, more_efficiency = _at_least(undecided, pivot)
        if _fits(pivot, served + more, efficiency + more_efficiency, capacity_bps, radio):
            served, efficiency, cut = served + more, efficiency + more_efficiency, pivot
            undecided = spare[: _keep_between(undecided, -1, pivot, spare)]
        else:
            undecided = spare[: _keep_between(undecided, pivot, _BEST_TICKET, spare)]
    for n in range(_keep_between(queue, -1, cut, spare)):
        heard.station[_LOW_HALF - (spare[n] & _LOW_HALF)] = NOBODY
    return served, efficiency


@scalar
def _share_hz(served: int, efficiency: float, capacity_bps: float, radio: Radio) -> float:
    """w_n = min(B / n, Ĉ / Σ se)."""
    return smaller(radio.bandwidth_hz / served, capacity_bps / efficiency)


@scalar
def _fits(last: int, served: int, efficiency: float, capacity_bps: float, radio: Radio) -> bool:
    """se_n w_n ≥ c_min."""
    return _efficiency(last) * _share_hz(served, efficiency, capacity_bps, radio) >= radio.min_rate_bps


@scalar
def _efficiency(ticket: int) -> Any:
    return np.float64(from_bits(np.int32(ticket >> 32)))


@summing
def _total_efficiency(queue: Tickets) -> float:
    total = 0.0
    for n in range(len(queue)):
        total += _efficiency(queue[n])
    return total


@summing
def _at_least(queue: Tickets, pivot: int) -> tuple[int, float]:
    count, total = 0, 0.0
    for n in range(len(queue)):
        count += queue[n] >= pivot
        total += _efficiency(queue[n]) if queue[n] >= pivot else 0.0
    return count, total


@routine
def _lowest(queue: Tickets) -> int:
    lowest = _BEST_TICKET
    for n in range(len(queue)):
        lowest = min(lowest, queue[n])
    return lowest


@routine
def _keep_between(queue: Tickets, low: int, high: int, out: Tickets) -> int:
    """Copies every ticket and counts only the wanted: a branch here would often be mispredicted."""
    kept = 0
    for n in range(len(queue)):
        ticket = queue[n]
        out[np.uint64(kept)] = ticket
        kept += (low < ticket) & (ticket < high)
    return kept
