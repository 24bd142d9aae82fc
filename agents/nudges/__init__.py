"""What PPO learns: a choice among small changes to each of the flight network's moves.

The flight network gives one smooth answer. But the reward jumps wherever a user crosses a disc's edge or a
shadow's, so the best move nearby is one of several peaks, and a Gaussian policy settles between them. This
head scores a fixed menu of nudges instead, and takes the best. A score is a learnt sum over a picture of
the users, plus a smooth term from the flight network's last layer. No nudge is tried on the physics.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from agents.arrays import Floats, Ints, Singles
from agents.features.polar import DIRECTIONS, SECTORS
from agents.network import Weights
from agents.nudges import rims, shade
from agents.view import View
from dbs_gym import Flight, Settings

MENUS: dict[str, ModuleType] = {"rims": rims, "shade": shade}
"""Each has `SHAPE`, `offered`, `looking`, `unfolded` and `read`. A model's card names one."""
FIRST_CLOCK = 24
"""Until then the fleet is sharing out a standing crowd, which nudges would only hinder."""
LAST_MOVING_CLOCK = 21
"""On a moving crowd every step has nudges. As they fit the edges, the flight network can stay bolder."""
HIDDEN = 24
_DISTRUST = 1.5
"""An untrained head takes no nudge."""


def _terms_by_vote() -> Singles:
    """(SECTORS, 7, 9): a sector's seven votes as weights of `_terms`, which turn with the sector."""
    table = np.zeros((SECTORS, 7, 9), np.float32)
    table[:, 0, 0:2] = table[:, 1, 2:4] = DIRECTIONS
    table[:, 2:, 4:] = np.eye(5)
    return table / np.float32(2)


_VOTES = _terms_by_vote()


class Turns(NamedTuple):
    """How the n drones of one env chose among C nudges each."""

    places: Floats
    """(n, C, 3). The first is where the flight network was going."""
    hidden: Singles
    terms: Singles
    pictures: Singles
    scores: Singles
    """(n, C); −∞ where a nudge is not allowed."""
    chosen: Ints

    @property
    def targets(self) -> Floats:
        return self.places[np.arange(len(self.chosen)), self.chosen]


class Nudger:
    """The head of one model."""

    def __init__(self, weights: Weights, menu: str) -> None:
        self._weights, self._menu = weights, MENUS[menu]
        self._reader = self._menu.unfolded(weights["nudges.picture"])

    def turns(self, view: View, flight: Flight, hidden: Singles, action: Singles) -> Turns:
        """The drones choose one after another, and each is shown what those before it chose."""
        drones, menu = view.drones[0], self._menu
        planned = np.clip(drones + action * flight.reach_m, *view.scenario.flight_box)
        places, offsets, allowed = menu.offered(view, planned)
        moves = (places - drones[:, None]) / flight.reach_m
        allowed &= np.maximum(moves[..., 0] ** 2 + moves[..., 1] ** 2, moves[..., 2] ** 2) <= 1.001
        allowed[:, 0] = True

        terms, look = _terms(offsets), menu.looking(view, places)
        scores, gains = smooth_scores(self._weights, hidden, terms)
        scores[~allowed], pictures, chosen = -np.inf, [], np.zeros(len(drones), int)
        for j in range(len(drones)):
            pictures.append(look(j, planned))
            scores[j] += menu.read(self._reader, pictures[j]) * gains[j]
            chosen[j] = scores[j].argmax()
            planned[j] = places[j, chosen[j]]
        return Turns(places, hidden, terms, np.array(pictures), scores, chosen)


def menu_for(settings: Settings) -> str:
    """The menu that suits a task."""
    return "shade" if settings.scenario.city or settings.cities else "rims"


def nudge_shapes(menu: str, channels: int) -> dict[str, tuple[int, ...]]:
    """The tensors of a head."""
    return {
        "nudges.picture": MENUS[menu].SHAPE,
        "nudges.layer": (channels, HIDDEN),
        "nudges.bias": (HIDDEN,),
        "nudges.votes": (HIDDEN, _VOTES.shape[1]),
        "nudges.gains": (HIDDEN,),
    }


def smooth_scores(weights: Any, hidden: Any, terms: Any, library: Any = np) -> tuple[Any, Any]:
    """(n, C) scores, and (n,) weights for what is read off the picture.

    Args:
        hidden: (n, SECTORS, channels), the flight network's last layer.
        terms: (C, 9) or (n, C, 9).
        library: NumPy or torch.
    """
    hidden = hidden / ((hidden**2).mean((1, 2))[:, None, None] + 1e-3) ** 0.5
    layer = (hidden @ weights["nudges.layer"] + weights["nudges.bias"]).clip(min=0)
    votes = (layer @ weights["nudges.votes"]).reshape(len(layer), -1)
    slopes = votes @ library.asarray(_VOTES.reshape(-1, _VOTES.shape[2]))
    scores = (terms @ slopes[..., None])[..., 0] if terms.ndim == 3 else slopes @ terms.T
    return scores - _DISTRUST * (terms[..., 4] + terms[..., 5]), 1 + layer.mean(1) @ weights["nudges.gains"]


def _terms(offsets: Floats) -> Singles:
    x, y, z = np.moveaxis(offsets.astype(np.float32), -1, 0)
    ground = x * x + y * y
    return np.stack([x, y, x * z, y * z, ground, z * z, np.sqrt(ground), abs(z), z], axis=-1)
