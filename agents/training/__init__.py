"""Training: plans from search, their imitation, and then PPO."""
