"""The PPO agents of dbs-gym, their training, and the way to Stable-Baselines3."""

from agents.training.launch import train
from agents.vector import vec_env

__all__ = ["train", "vec_env"]
