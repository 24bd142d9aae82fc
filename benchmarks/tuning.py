"""What other settings would do for `pso` and `genetic`, on tuning seeds.

python benchmarks/tuning.py pso particles=5 particles=20,inertia=0.7
python benchmarks/tuning.py genetic --warm population=2
"""

from unittest.mock import patch

import click
import numpy as np

import dbs_gym
from baselines import genetic, swarm
from dbs_gym.evaluation.scoring import score_episode

TUNING_SEED = 1_000_000
MODULES = {"pso": swarm, "genetic": genetic}
STANDING = dbs_gym.Settings(), dbs_gym.Settings(scenario=dbs_gym.Scenario(interference="full"))
MOVING = (dbs_gym.Settings("tracking"),)


@click.command(help=__doc__)
@click.argument("name", type=click.Choice(list(MODULES)))
@click.argument("changes", nargs=-1)
@click.option("--warm", is_flag=True, help="The settings for planning again, on a moving crowd.")
@click.option("--episodes", default=10, show_default=True)
def main(name: str, changes: tuple[str, ...], warm: bool, episodes: int) -> None:
    constant, policy = "WARM" if warm else "FRESH", dbs_gym.load_policy(name)
    present = getattr(MODULES[name], constant)
    for change in ("", *changes):
        pairs = (pair.split("=") for pair in change.split(",") if pair)
        tuning = present._replace(**{key: type(getattr(present, key))(value) for key, value in pairs})
        with patch.object(MODULES[name], constant, tuning):
            means = [
                np.mean([score_episode(policy, TUNING_SEED + n, env)["utility"] for n in range(episodes)])
                for env in (MOVING if warm else STANDING)
            ]
        print(*(f"{mean:.3f}" for mean in means), change or present, flush=True)


if __name__ == "__main__":
    main()
