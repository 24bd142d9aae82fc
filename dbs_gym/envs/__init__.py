"""The faces of a World: the Gymnasium, vector and PettingZoo envs."""
