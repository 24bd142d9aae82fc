"""What the network sees: a polar picture around each drone.

A row has some numbers for each of `SECTORS` directions, and then some with no direction. Turning the world
by one sector shifts the sectors by one, which the network relies on. Every model sees the `crowd`; its card
names the further senses that it has.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from agents.arrays import Singles
from agents.features import crowd, edges, guesses, roofs
from agents.features.polar import SECTORS
from agents.view import View
from dbs_gym import Settings


class Sense(NamedTuple):
    per_sector: int
    scalars: int
    see: Callable[[View], Singles]
    """Gives (B × k, SECTORS × per_sector + scalars)."""
    needed: Callable[[Settings], object]


SENSES = {
    "edges": Sense(
        edges.PER_SECTOR,
        edges.SCALARS,
        edges.see,
        lambda task: task.scenario.interference == "overlap" and not task.sensing,
    ),
    "roofs": Sense(
        roofs.PER_SECTOR, roofs.SCALARS, roofs.see, lambda task: task.scenario.city or task.cities
    ),
    "guesses": Sense(
        guesses.PER_SECTOR,
        guesses.SCALARS,
        guesses.see,
        lambda task: task.sensing and task.sensing.heard_only,
    ),
}


def senses_for(settings: Settings, earlier: Sequence[str] = ()) -> list[str]:
    """Those of an `earlier` model, and then any other that the task needs."""
    return [
        *earlier,
        *(name for name, sense in SENSES.items() if name not in earlier and sense.needed(settings)),
    ]


def sizes_of(senses: Sequence[str]) -> tuple[int, int]:
    """How many numbers a row has for each sector, and with no direction."""
    return (
        crowd.PER_SECTOR + sum(SENSES[name].per_sector for name in senses),
        crowd.SCALARS + sum(SENSES[name].scalars for name in senses),
    )


def features(view: View, senses: Sequence[str] = ()) -> Singles:
    """A row for each drone of each env. In both of its parts, each sense's numbers follow the last's."""
    rows = crowd.see(view)
    if senses:
        parts = [
            (rows, crowd.PER_SECTOR),
            *((SENSES[name].see(view), SENSES[name].per_sector) for name in senses),
        ]
        sectors = [part[:, : SECTORS * width].reshape(len(rows), SECTORS, width) for part, width in parts]
        scalars = [part[:, SECTORS * width :] for part, width in parts]
        rows = np.hstack([np.dstack(sectors).reshape(len(rows), -1), *scalars], dtype=np.float32)
    return rows.clip(-5, 5, out=rows)
