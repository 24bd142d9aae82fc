"""The PPO agents of dbs-gym, and their training. `docs/agents.md` is the manual."""

from agents.training.launch import train

__all__ = ["train"]
