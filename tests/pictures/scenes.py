"""Small layouts whose pictures are known."""

import numpy as np

from dbs_gym import City, Scenario, State
from dbs_gym.base.frame import Frame
from dbs_gym.crowds import Crowd
from dbs_gym.planning.plan import Plan

NAME = "</script><b>%{x}&lt;$y$"


def walled_plan():
    """User 0 is served, 1 is between two drones, 2 is behind a wall, and 3 is too weak for the least rate."""
    heights = np.zeros((100, 300))
    heights[:, 280:284] = 90
    scenario = Scenario(city=City(heights, 2.0), gbs=(20, 190), gbs_power_dbm=0, min_rate_bps=74e6)
    users = np.array([(60, 20), (130, 50), (580, 100), (240, 190.0)])
    state = State.of(users, [(60, 50, 60), (200, 50, 60), (200, 190, 60)], scenario)
    return Plan(
        NAME, state.drones, state, Crowd(users, scenario.area, Frame(origin=(1000, 0)), name=f"{NAME}.csv")
    )
