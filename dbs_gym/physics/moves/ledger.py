"""Each station's candidates and what it gives them, kept from one move to the next."""

from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats, Ints
from dbs_gym.base.compiled import allocating, routine, summing
from dbs_gym.physics.admission import Tickets, admit_at, efficiency_of, holder, ticket_of
from dbs_gym.physics.association import associate
from dbs_gym.physics.layout import fair_sum_rate, fairness_of
from dbs_gym.physics.propagation import backhaul
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.site import Site
from dbs_gym.physics.vector_math import ZERO, f32, i64
from dbs_gym.physics.workspace import NOBODY, Workspace

_RATE, _SERVED, _FAIRNESS = range(3)


class Ledger(NamedTuple):
    """What is `tried` has a row for each of `stations`; its queues are the workspace's."""

    serving: Ints  # (N,)
    queues: Tickets  # (k + G, N)
    n_queued: Ints
    capacity_bps: Floats
    figures: Floats  # (k + G + 1, 3); the last row has the sums
    found: Ints  # the users whom the move on trial may change
    marks: Ints  # (N,), the last trial that found each user
    stations: Ints  # and their stations
    tried_capacity_bps: Floats
    tried_figures: Floats
    tried_cuts: Ints


@allocating
def open_ledger(work: Workspace, site: Site, drones: Floats) -> Ledger:
    """For a loaded layout: an empty ledger, and then one trial that finds everyone."""
    k, n, size = len(drones), len(work.users.x), len(work.links.capacity_bps)
    ledger = Ledger(
        np.empty(n, np.int64), np.empty((size, n + 8), np.int64), np.empty(size, np.int64), np.empty(size),
        np.empty((size + 1, 3)), np.empty(n + 1, np.int64), np.empty(n, np.int64),
        np.empty(size + 1, np.int64), np.empty(size), np.empty((size, 3)), np.empty(size, np.int64),
    )  # fmt: skip
    backhaul(work.links, site, drones)
    associate(work.reception, work.users, work.links, site.radio)
    for s in range(size + 1):
        ledger.figures[s, _RATE] = ledger.figures[s, _SERVED] = ledger.figures[s, _FAIRNESS] = 0.0
    for s in range(size):
        ledger.stations[s], ledger.n_queued[s], ledger.tried_capacity_bps[s] = (
            s,
            0,
            work.links.capacity_bps[s],
        )
    for i in range(n):
        ledger.found[i], ledger.marks[i] = i, 0
    readmit(ledger, work, site.radio, n, k, size, k, i64(0))
    book(ledger, work, n, size)
    return ledger


@routine
def readmit(
    ledger: Ledger, work: Workspace, radio: Radio, n: int, n_near: int, n_stations: int, k: int, mark: int
) -> None:
    """Try the stations with the n users that were found, as the workspace has associated them."""
    heard, loads = work.reception, work.loads
    tickets = loads.queue[len(loads.queue) - 1]
    for i in range(n):
        tickets[i] = ticket_of(ledger.found[i], heard.efficiency[i])
    for m in range(n_stations):
        s, queue, count = ledger.stations[m], loads.queue[m], np.uint64(0)
        booked, named = ledger.queues[s], np.int32(m if m < n_near else s - k + n_near)
        for place in range(ledger.n_queued[s]):  # as in admission, all are copied and some counted
            queue[count] = ticket = booked[place]
            count += np.uint64(ledger.marks[holder(ticket)] != mark)
        for i in range(n):
            queue[count] = tickets[i]
            count += np.uint64(heard.station[i] == named)
        loads.n_queued[m], candidates = count, queue[: i64(count)]
        served, share_hz, rate_bps, cut = admit_at(
            candidates, loads.spare_queue, ledger.tried_capacity_bps[m], radio
        )
        tried, ledger.tried_cuts[m] = ledger.tried_figures[m], cut
        tried[_RATE], tried[_SERVED], tried[_FAIRNESS] = (
            rate_bps,
            served,
            _fairness(candidates, cut, share_hz),
        )


@summing
def _fairness(queue: Tickets, cut: int, share_hz: float) -> float:
    total = ZERO
    for n in range(len(queue)):
        total += fairness_of(efficiency_of(queue[n]) * (f32(share_hz) if queue[n] >= cut else ZERO))
    return np.float64(total)


@routine
def totals_with(ledger: Ledger, n_stations: int, n_users: int) -> tuple[float, float, float]:
    """The sum rate, the satisfaction and the utility if what was tried were booked."""
    sums = ledger.figures[len(ledger.figures) - 1]
    rate_bps, served, fairness = sums[_RATE], sums[_SERVED], sums[_FAIRNESS]
    for m in range(n_stations):
        tried, booked = ledger.tried_figures[m], ledger.figures[ledger.stations[m]]
        rate_bps += tried[_RATE] - booked[_RATE]
        served += tried[_SERVED] - booked[_SERVED]
        fairness += tried[_FAIRNESS] - booked[_FAIRNESS]
    return rate_bps, served / n_users, fair_sum_rate(fairness, n_users)


@routine
def book(ledger: Ledger, work: Workspace, n: int, n_stations: int) -> None:
    """Keep what was tried."""
    for i in range(n):
        ledger.serving[np.uint64(ledger.found[i])] = NOBODY
    for m in range(n_stations):
        s, queue, cut = ledger.stations[m], work.loads.queue[m], ledger.tried_cuts[m]
        booked, ledger.n_queued[s], ledger.capacity_bps[s] = (
            ledger.queues[s],
            work.loads.n_queued[m],
            ledger.tried_capacity_bps[m],
        )
        for place in range(ledger.n_queued[s]):
            booked[place] = ticket = queue[place]
            ledger.serving[holder(ticket)] = s if ticket >= cut else NOBODY
        for figure in range(3):
            ledger.figures[len(ledger.figures) - 1, figure] += (
                ledger.tried_figures[m, figure] - ledger.figures[s, figure]
            )
            ledger.figures[s, figure] = ledger.tried_figures[m, figure]
