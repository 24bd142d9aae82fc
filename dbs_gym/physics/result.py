"""What a layout gives its users."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

from dbs_gym.base.checks import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Result:
    """The figures of a layout, read-only. For a batch, each has the batch's axes in front.

    Stations are numbered with the k drones first and the G ground stations after them.

    Attributes:
        sum_rate: the total rate, in bit/s.
        satisfaction: the share of users who are served.
        utility: the fair sum rate, in Gbit/s.
        rate: (N,), in bit/s; 0 for a user who is not served.
        serving: (N,), each user's station, or −1.
        sinr_db: (N,), from the best station, or −inf where none covers the user.
        station_rate: (k + G,), in bit/s.
        n_served: (k + G,).
        capacity: (k + G,), in bit/s: a drone's backhaul (0 if it is not linked), or Ĉ_G.
        linked: (k,), whether each drone has a backhaul.
    """

    sum_rate: Any
    satisfaction: Any
    utility: Any
    rate: Floats
    serving: Ints
    sinr_db: Floats
    station_rate: Floats
    n_served: Ints
    capacity: Floats
    linked: Bools


_FIGURES = tuple(field.name for field in fields(Result))


def result_of(figures: Iterable[Any]) -> Result:
    """`Result(*figures)`, without the time that a frozen class takes to set its fields."""
    result = object.__new__(Result)
    vars(result).update(zip(_FIGURES, figures))  # noqa: B905
    return result


def map_result(change: Callable[[Any], Any], result: Result) -> Result:
    """Apply a change of the batch axes to every figure."""
    return result_of(map(change, vars(result).values()))
