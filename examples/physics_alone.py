"""The radio model with no environment: how high should one drone fly over a hotspot?"""

import numpy as np

from dbs_gym import Scenario
from dbs_gym.physics import coverage_radius_m, evaluate

scenario = Scenario(environment="dense_urban")
users = np.random.default_rng(0).normal((400, 300), 40, (150, 2))
altitudes = np.arange(20, 401, 5)
layouts = [[(400, 300, altitude)] for altitude in altitudes]

result = evaluate(users, layouts, scenario)  # all layouts in one call
best = result.utility.argmax()
radius = coverage_radius_m(altitudes[best], scenario)
print(f"best altitude: {altitudes[best]} m, with a radius of {radius:.0f} m")
print(f"{result.satisfaction[best]:.0%} served, {result.sum_rate[best] / 1e6:.0f} Mbit/s")
