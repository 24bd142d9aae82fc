"""`dbs-gym render`."""

from typing import Any

import click

from dbs_gym.base.storage import check_outputs
from dbs_gym.cli import options
from dbs_gym.evaluation.animation import animate


@click.command()
@click.option(
    "--policy", "policies", multiple=True, default=("eddp", "ppo"), show_default=True,
    help=f"{options.POLICY_HELP} Repeat it for panels side by side.",
)  # fmt: skip
@options.env_options
@options.seed_option
@click.option(
    "--every", type=options.POSITIVE, default=1, show_default=True, help="Draw every so many steps."
)
@click.option("--output", required=True, metavar="FILE", help="A .gif or .mp4.")
def render(policies: tuple[str, ...], seed: int, every: int, output: str, **env: Any) -> None:
    """Film one episode, with policies side by side on the same crowd."""
    check_outputs([output], options.input_files(env, policies))
    animate(policies, output, seed, every, options.settings_of(**env))
    click.echo(f"wrote {output}", err=True)
