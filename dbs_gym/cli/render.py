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
    "--every", type=options.POSITIVE,
    help="Draw every so many steps.  [default: 1, or what keeps a film to 300 frames and a page small]",
)  # fmt: skip
@click.option("--output", required=True, metavar="FILE", help="A .gif, an .mp4 or an .html page.")
def render(policies: tuple[str, ...], seed: int, every: int | None, output: str, **env: Any) -> None:
    """Film one episode, with policies side by side on the same crowd."""
    check_outputs([output], options.input_files(env, policies))
    animate(policies, output, seed, every, options.settings_of(**env))
    click.echo(f"wrote {output}", err=True)
