"""Step 7 of the model: whom each station serves, and at what rate.

A candidate waits in its station's queue as a *ticket*: one integer, with the spectral efficiency
in its high half and the negated user index in its low half. A higher ticket is served first.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.compiled import routine, scalar, summing
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.vector_math import from_bits, i64, smaller, to_bits
from dbs_gym.physics.workspace import NOBODY, TALLIES, Links, Loads, Reception

Tickets = NDArray[np.int64]

_LOW_HALF, _NO_BITS = 2**32 - 1, np.uint32(2**32 - 1)
_BEST_TICKET, _NO_TICKET = i64(2**63 - 1), i64(-1)


@routine
def admit(loads: Loads, heard: Reception, links: Links, radio: Radio) -> None:
    """Serve at each station as many of its best candidates as can have the minimum rate."""
    _tally(loads, heard)
    queued, poorest = False, 0.999 * np.log2(1 + radio.sinr_threshold)
    for s in range(len(links.capacity_bps)):
        served, efficiency = 0, 0.0
        for part in range(TALLIES * (s + 1), TALLIES * (s + 2)):
            served, efficiency = served + loads.counts[part], efficiency + loads.efficiencies[part]
        capacity_bps = links.capacity_bps[s]
        share_hz = _share_hz(served, efficiency, capacity_bps, radio) if served else 0.0
        rate_bps = share_hz * efficiency
        in_doubt = served and poorest * share_hz < radio.min_rate_bps
        if in_doubt and _least_efficiency(heard, s) * share_hz < radio.min_rate_bps:
            if not queued:  # most layouts have no station that is full, and need no queues
                queued = True
                _queue_up(loads, heard)
            queue = loads.queue[s + 1, : loads.n_queued[s + 1]]
            served, share_hz, rate_bps, cut = admit_at(queue, loads.spare_queue, capacity_bps, radio)
            for n in range(_keep_between(queue, _NO_TICKET, cut, loads.spare_queue)):
                heard.station[holder(loads.spare_queue[n])] = NOBODY
        loads.n_users[s + 1], loads.share_hz[s + 1], loads.rate_bps[s] = served, share_hz, rate_bps
    for i in range(len(heard.station)):
        loads.user_rate_bps[i] = heard.efficiency[i] * loads.share_hz[np.uint32(heard.station[i] + 1)]


@routine
def _tally(loads: Loads, heard: Reception) -> None:
    """Count each station's candidates, and sum their efficiencies."""
    for n in range(len(loads.counts)):
        loads.counts[n] = loads.efficiencies[n] = 0
    counts, efficiencies = loads.counts, loads.efficiencies
    for first in range(len(heard.station) // TALLIES):
        for turn in range(TALLIES):
            i = np.uint64(TALLIES * first + turn)
            part = np.uint64(TALLIES * (heard.station[i] + 1) + turn)
            counts[part] += 1
            efficiencies[part] += heard.efficiency[i]


@routine
def _least_efficiency(heard: Reception, station: int) -> float:
    """Among a station's candidates. Positive floats sort like their bits."""
    least, own = _NO_BITS, np.int32(station)
    for i in range(len(heard.station)):
        least = min(least, np.uint32(to_bits(heard.efficiency[i]) | np.int32(0 - (heard.station[i] != own))))
    return np.float64(from_bits(least))


@routine
def admit_at(
    queue: Tickets, spare: Tickets, capacity_bps: float, radio: Radio
) -> tuple[int, float, float, int]:
    """For one station: how many it serves, each one's band, its rate, and the lowest ticket served."""
    served, efficiency, cut = len(queue), _total_efficiency(queue), 0
    if served and not _fits(_lowest(queue), served, efficiency, capacity_bps, radio):
        served, efficiency, cut = _turn_away(queue, spare, capacity_bps, radio)
    share_hz = _share_hz(served, efficiency, capacity_bps, radio) if served else 0.0
    return served, share_hz, share_hz * efficiency, cut


@scalar
def ticket_of(user: int, efficiency: float) -> int:
    """A candidate's place in a queue."""
    return i64(to_bits(efficiency)) << 32 | _LOW_HALF - user


@scalar
def holder(ticket: int) -> Any:
    """A ticket's user."""
    return np.uint32(_LOW_HALF - (ticket & _LOW_HALF))


@scalar
def efficiency_of(ticket: int) -> Any:
    """A ticket's spectral efficiency, as float32."""
    return from_bits(ticket >> 32)


@routine
def _queue_up(loads: Loads, heard: Reception) -> None:
    """Fill the stations' queues, after `_tally`. Unsigned indices spare Numba's check for negative ones."""
    places, queues, length = loads.places, loads.queue.reshape(-1), loads.queue.shape[1]
    for row in range(len(loads.n_queued)):
        loads.n_queued[row] = 0
        for part in range(TALLIES * row, TALLIES * (row + 1)):
            places[part] = row * length + loads.n_queued[row]
            loads.n_queued[row] += loads.counts[part]
    for first in range(len(heard.station) // TALLIES):
        for turn in range(TALLIES):
            i = np.uint64(TALLIES * first + turn)
            own = np.uint64(TALLIES * (heard.station[i] + 1) + turn)
            queues[np.uint64(places[own])] = ticket_of(TALLIES * first + turn, heard.efficiency[i])
            places[own] += 1


@routine
def _turn_away(queue: Tickets, spare: Tickets, capacity_bps: float, radio: Radio) -> tuple[int, float, int]:
    """Find the last candidate who fits; return the number served, their total efficiency, and that ticket.

    If a candidate fits, so do all better ones. Quickselect thus finds the cut without a sort.
    """
    served, efficiency, cut = 0, 0.0, _BEST_TICKET
    undecided = queue
    while len(undecided):
        pivot = undecided[len(undecided) // 2]
        more, more_efficiency = _at_least(undecided, pivot)
        if _fits(pivot, served + more, efficiency + more_efficiency, capacity_bps, radio):
            served, efficiency, cut = served + more, efficiency + more_efficiency, pivot
            undecided = spare[: _keep_between(undecided, _NO_TICKET, pivot, spare)]
        else:
            undecided = spare[: _keep_between(undecided, pivot, _BEST_TICKET, spare)]
    return served, efficiency, cut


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
    return np.float64(efficiency_of(ticket))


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
