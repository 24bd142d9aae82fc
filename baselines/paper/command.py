"""`dbs-gym paper`."""

from pathlib import Path

import click

from baselines.paper.experiments import job_groups, run_experiments
from dbs_gym.toolkit.commands import executor_options, resume_options
from dbs_gym.toolkit.jobs import Journal, claim_folder, identity, open_executor

CHECKPOINT = "rounds.jsonl"


@click.command()
@click.option(
    "--output", required=True, metavar="DIR", help="For the figures, their data and the checkpoint."
)
@click.option("--quick", is_flag=True, help="Few rounds: about a minute.")
@executor_options
@resume_options
def paper(output: str, quick: bool, jobs: int, scheduler: str | None, resume: bool, overwrite: bool) -> None:
    """Run the experiments of Lai, Wang and Han's paper."""
    from baselines.paper.output import write_figures  # loads Matplotlib, which `--help` does not need

    old = claim_folder(output, resume=resume, overwrite=overwrite, files=[CHECKPOINT, "placements.png"])
    makers = dict.fromkeys(job_groups(quick), (identity(run_experiments),))
    journal = Journal(Path(output, CHECKPOINT), {"quick": quick}, makers, old)
    with open_executor(jobs, scheduler) as executor:
        rows = run_experiments(quick, executor, journal)
    for path in write_figures(Path(output), rows):
        click.echo(path)
