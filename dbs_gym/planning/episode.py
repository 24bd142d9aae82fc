"""Flying one episode with a policy."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from dbs_gym.planning.policy import Policy
from dbs_gym.world.flight import checked_actions
from dbs_gym.world.state import State, state_at
from dbs_gym.world.world import World

_POLICY_STREAM = 1


def fly_episode(policy: Policy, seed: int, **settings: Any) -> Iterator[State]:
    """The State after the reset and after each step, as in an env with these settings and this seed."""
    world = World(1, 1, **settings)
    world.reset([np.random.default_rng(seed)], {})
    # With the env's own seed, a policy would draw the very numbers that made the crowd.
    policy.reset(int(np.random.default_rng([seed, _POLICY_STREAM]).integers(2**31)))
    yield (state := state_at(world.state, 0))
    for _ in range(world.task.n_steps):
        world.step(checked_actions(policy.act(state), (world.n_drones, 3))[None])
        yield (state := state_at(world.state, 0))


def last_state(policy: Policy, seed: int, **settings: Any) -> State:
    """Where `fly_episode` ends. The earlier States are not kept."""
    return deque(fly_episode(policy, seed, **settings), maxlen=1)[0]
