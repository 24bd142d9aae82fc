"""Record `search` as a Minari data set, for offline RL. Needs `minari[hdf5]`.

The argument is the number of episodes. Minari keeps them in ~/.minari, or under MINARI_DATASETS_PATH,
which it needs as an absolute path.
"""

import sys

import gymnasium as gym
import minari
from minari.data_collector import EpisodeBuffer

import dbs_gym

episodes = int(sys.argv[1]) if sys.argv[1:] else 100
env = gym.make("DBSPlacement-v0", flat=True)
search = dbs_gym.load_policy("search")


def record(seed: int) -> EpisodeBuffer:
    search.reset(seed)
    first, steps, truncated = env.reset(seed=seed)[0], [], False
    while not truncated:
        action = search.act(env.unwrapped.seen).ravel()
        observation, reward, terminated, truncated, _ = env.step(action)
        steps.append((observation, action, reward, terminated, truncated))
    observations, actions, rewards, terminations, truncations = map(list, zip(*steps, strict=True))
    return EpisodeBuffer(
        seed=seed, observations=[first, *observations], actions=actions, rewards=rewards,
        terminations=terminations, truncations=truncations,
    )  # fmt: skip


buffers = [record(seed) for seed in range(1000, 1000 + episodes)]  # `compare` starts from seed 0
dataset = minari.create_dataset_from_buffers(
    "dbs/placement/search-v0", buffers, env, algorithm_name="search", requirements=["dbs-gym"]
)
print(f"{dataset.total_steps} steps of search in {dataset.recover_environment().spec.id}")
