"""`dbs-gym train`."""

from typing import Any

import click

from agents.training import launch
from dbs_gym.toolkit.commands import env_options, executor_options, resume_options, settings_of
from dbs_gym.toolkit.jobs import open_executor


@click.command()
@click.option(
    "--output", required=True, metavar="DIR", help="For the model, its checkpoint and TensorBoard's logs."
)
@click.option("--minutes", type=float, help="The budget in time.  [default: 5]")
@click.option("--steps", type=click.IntRange(min=1), help="The budget in drone-steps, which repeats exactly.")
@click.option(
    "--seed", "seeds", type=click.IntRange(0, 2**32 - 1), multiple=True, default=(0,), show_default=True,
    help="Repeat it to train several agents, in DIR/seed-N.",
)  # fmt: skip
@click.option(
    "--varied", is_flag=True, help="Also train on other sizes, places and shapes, standing and moving."
)
@click.option(
    "--from-scratch", is_flag=True, help="PPO from random weights and reward alone, with no imitation."
)
@click.option("--start-from", metavar="MODEL", help="Begin with the weights of this trained model's folder.")
@env_options
@executor_options
@resume_options
def train(
    output: str,
    minutes: float | None,
    steps: int | None,
    seeds: tuple[int, ...],
    varied: bool,
    from_scratch: bool,
    start_from: str | None,
    jobs: int,
    scheduler: str | None,
    resume: bool,
    overwrite: bool,
    **env: Any,
) -> None:
    """Train an agent: it imitates search, and then PPO improves it, or it learns from scratch."""
    settings = settings_of(**env)
    with open_executor(jobs, scheduler) as executor:
        folders = launch.train(
            output, minutes=minutes, steps=steps, seed=seeds, varied=varied, from_scratch=from_scratch,
            start_from=start_from, resume=resume, overwrite=overwrite, executor=executor, progress=True,
            settings=settings,
        )  # fmt: skip
    for folder in folders:
        click.echo(folder)
