"""One batched step, its observations and rewards, and the Gymnasium, vector and PettingZoo faces."""
