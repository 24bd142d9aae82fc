"""Options that several commands share, and what they stand for."""

import math
from collections.abc import Callable
from typing import Any

import click
import numpy as np

from dbs_gym.cli.reading import READING_OPTIONS, refuse_reading
from dbs_gym.crowds.crowd import Crowd
from dbs_gym.crowds.generators import GENERATORS
from dbs_gym.crowds.source import fitted_scenario, read_named
from dbs_gym.scenario import Scenario
from dbs_gym.world.tasks import task_name

Decorator = Callable[[Any], Any]

POSITIVE = click.IntRange(min=1)
SEED = click.IntRange(0, 2**32 - 1)
POLICY_HELP = "hover, random, bkm, ddp, eddp, search, ppo, a trained model's path, or module:attribute."


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _points(ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[list[float]]:
    try:
        points = [[float(part) for part in text.split(",")] for text in texts]
    except ValueError:
        points = [[]]
    if not all(len(point) == 2 and all(map(math.isfinite, point)) for point in points):
        raise click.BadParameter(f"expected X,Y as two finite numbers, not {' '.join(texts)}")
    return points


seed_option = click.option("--seed", type=SEED, default=0, show_default=True)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
scenario_option = click.option(
    "--scenario", "scenario_file", metavar="FILE.toml", help="Settings of the model."
)

site_options = _together(
    scenario_option,
    click.option(
        "--gbs", multiple=True, metavar="X,Y", callback=_points,
        help="A ground station, in the file's coordinates. May be repeated.",
    ),
    *READING_OPTIONS,
)  # fmt: skip

env_options = _together(
    click.option("--env", default="DBSPlacement-v0", show_default=True, help="Or DBSTracking-v0."),
    click.option(
        "--crowd", default="hotspots", show_default=True, help="hotspots, paper, uniform or a file."
    ),
    click.option("--users", type=POSITIVE, help="How many.  [default: 500, or all of a file's]"),
    click.option("--drones", type=POSITIVE, default=10, show_default=True),
    site_options,
)

executor_options = _together(
    click.option(
        "--jobs", type=click.IntRange(1, 1024), default=1, show_default=True, help="Local processes."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster instead."),
)

resume_options = _together(
    click.option("--resume", is_flag=True, help="Go on from the last checkpoint."),
    click.option("--overwrite", is_flag=True, help="Replace the run in the output folder."),
)


def scenario_for(crowd: Crowd | None, scenario_file: str | None, gbs: list[list[float]]) -> Scenario:
    """The paper's scenario or one that fits the crowd, changed by the scenario file and then by `--gbs`."""
    scenario = fitted_scenario(crowd) if crowd else Scenario()
    if scenario_file:
        scenario = Scenario.load(scenario_file, defaults=scenario)
    if gbs:
        scenario = scenario.replace(gbs=crowd.frame.to_local(np.array(gbs)) if crowd else gbs)
    return scenario


def task_of(
    env: str,
    crowd: str,
    users: int | None,
    drones: int,
    scenario_file: str | None,
    gbs: list[list[float]],
    **reading: Any,
) -> dict[str, Any]:
    """The arguments of `checked_task`, from the values of `env_options`."""
    task_name(env)  # a misspelt id is reported before a large file is read
    if crowd in GENERATORS:
        refuse_reading(crowd, reading)
    known = None if crowd in GENERATORS else read_named(crowd, **reading)
    scenario = scenario_for(known, scenario_file, gbs)
    return {"env": env, "crowd": known or crowd, "n_users": users, "n_drones": drones, "scenario": scenario}
