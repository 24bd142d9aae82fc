"""`dbs-gym paper`."""

import click

from baselines.paper.experiments import run_experiments
from dbs_gym.base.storage import claim_folder
from dbs_gym.cli import options
from dbs_gym.evaluation.jobs import open_executor
from dbs_gym.evaluation.journal import Journal

CHECKPOINT = "rounds.jsonl"


@click.command()
@click.option(
    "--output", required=True, metavar="DIR", help="For the figures, their data and the checkpoint."
)
@click.option("--quick", is_flag=True, help="Few rounds: about a minute.")
@options.executor_options
@options.resume_options
def paper(output: str, quick: bool, jobs: int, scheduler: str | None, resume: bool, overwrite: bool) -> None:
    """Run the experiments of Lai, Wang and Han's paper."""
    from baselines.paper.output import write_figures  # loads Matplotlib, which `--help` does not need

    with open_executor(jobs, scheduler) as executor:
        folder = claim_folder(
            output, resume=resume, overwrite=overwrite, files=[CHECKPOINT, "placements.png"]
        )
        rows = run_experiments(quick, executor, Journal(folder / CHECKPOINT, {"quick": quick}))
    for path in write_figures(folder, rows):
        click.echo(path)
