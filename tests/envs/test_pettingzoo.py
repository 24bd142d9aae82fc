import numpy as np
import pytest
from numpy.testing import assert_allclose
from pettingzoo.test import parallel_api_test, parallel_seed_test

from dbs_gym import InputError, parallel_env
from dbs_gym.physics import evaluate


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", ["placement", "tracking"])
@pytest.mark.parametrize(("observation", "credit"), [("local", "own"), ("grid", "team"), ("state", "team")])
def test_pettingzoos_own_tests(task, observation, credit):
    def make():
        return parallel_env(task, n_users=40, n_drones=3, observation=observation, credit=credit)

    parallel_api_test(make(), num_cycles=300)
    parallel_seed_test(make, num_cycles=20)


def test_own_credit_is_what_a_drones_move_added():
    env = parallel_env(n_drones=4, credit="own", max_cycles=1)
    env.reset(seed=0)
    before = env.world_state.drones
    actions = {agent: np.array([1, 0.3, 1]) * (agent != "drone_2") for agent in env.agents}
    outputs = env.step(actions)
    now = env.world_state
    layouts = [np.where(np.arange(4)[:, None] == j, before, now.drones) for j in range(4)]
    assert_allclose(list(outputs[1].values()), now.result.utility - evaluate(now.users, layouts).utility)
    assert outputs[1]["drone_2"] == 0 != outputs[1]["drone_0"]
    assert env.agents == []
    assert all(list(output) == env.possible_agents for output in outputs)
    assert env.state() in env.state_space


def test_a_missing_action_is_named():
    env = parallel_env(n_drones=2)
    env.reset()
    with pytest.raises(InputError, match="drone_1"):
        env.step({"drone_0": np.zeros(3)})
