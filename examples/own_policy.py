"""Your own policy against eDDP. From this folder, `dbs-gym compare --policy own_policy:lloyd` works too."""

import numpy as np

import dbs_gym
from dbs_gym.physics import altitude_for_radius_m

STEP_M = (30, 30, 10)  # how far an action of 1 goes


def lloyd(state: dbs_gym.State) -> np.ndarray:
    """Fly to the centre of the nearest users, with a disc that holds three quarters of them."""
    users, targets = state.users[state.present], state.drones.copy()
    distances = np.linalg.norm(users[:, None] - state.drones[:, :2], axis=2)
    nearest = distances.argmin(axis=1)
    for j in np.unique(nearest):
        radius = np.quantile(distances[nearest == j, j], 0.75)
        targets[j] = *users[nearest == j].mean(axis=0), altitude_for_radius_m(radius, state.scenario)
    return np.clip((targets - state.drones) / STEP_M, -1, 1)


if __name__ == "__main__":
    print(dbs_gym.compare([lloyd, "eddp"], episodes=10).table())
