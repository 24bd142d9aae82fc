"""Train stock PPO on the joint action, and compare it with eDDP. Needs `.[train]`.

This is far too short to learn much. `dbs-gym train` is the quick way to a strong agent.
"""

import gymnasium as gym
from stable_baselines3 import PPO

import dbs_gym

env = gym.make("DBSPlacement-v0", n_drones=3)
PPO("MlpPolicy", env, n_steps=512, seed=0).learn(2048).save("stock.zip")
print(dbs_gym.compare(["stock.zip", "eddp"], n_drones=3, episodes=5).table())
