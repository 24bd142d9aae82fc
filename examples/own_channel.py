"""A channel of your own: `search` plans for it, while eDDP knows only the paper's discs."""

import numpy as np

import dbs_gym
from baselines import Search
from dbs_gym.physics import path_loss_db

WALL_X_M, WALL_HEIGHT_M, WALL_LOSS_DB = 300, 30, 25


def behind_a_wall(users: np.ndarray, drones: np.ndarray) -> np.ndarray:
    """(N, 2) users and (k, 3) drones to (N, k) losses in dB: the paper's, and more through a wall."""
    loss_db = path_loss_db(np.linalg.norm(users[:, None] - drones[:, :2], axis=2), drones[:, 2])
    user_side, drone_side = users[:, :1] - WALL_X_M, drones[:, 0] - WALL_X_M
    too_low = drones[:, 2] * abs(user_side) < WALL_HEIGHT_M * abs(user_side - drone_side)
    return loss_db + WALL_LOSS_DB * ((user_side * drone_side < 0) & too_low)


if __name__ == "__main__":
    scenario = dbs_gym.Scenario(channel=behind_a_wall)
    policies = {"search": Search(budget=1500), "eddp": "eddp"}
    print(dbs_gym.compare(policies, episodes=5, n_users=200, n_drones=5, scenario=scenario).table())
