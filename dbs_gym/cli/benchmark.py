"""`dbs-gym benchmark`."""

import json
import shlex
from pathlib import Path

import click

from dbs_gym.base.storage import check_outputs, write_text
from dbs_gym.cli import options
from dbs_gym.cli.run_files import RESULTS, claim_checkpoint
from dbs_gym.errors import InputError
from dbs_gym.evaluation.jobs import open_executor
from dbs_gym.planning.policy import model_path
from dbs_gym.suite.run import SuiteRun
from dbs_gym.suite.tasks import SUITE

TABLES = {"table.md": "markdown", "table.tex": "latex"}


@click.command()
@click.option(
    "--policy", "policies", multiple=True, required=True, metavar="[NAME=]POLICY[,...]",
    help=f"{options.POLICY_HELP} May be repeated. Several between commas are one entry, such as a method's "
    "training seeds. In a path, {task} stands for the task's name and * for any text.",
)  # fmt: skip
@click.option(
    "--task", "tasks", multiple=True, metavar="TASK",
    help=f"One of {', '.join(SUITE)}. May be repeated.  [default: all]",
)  # fmt: skip
@click.option("--quick", is_flag=True, help="Only the first tenth of the episodes.")
@options.executor_options
@options.json_option
@click.option("--report", metavar="FILE.html", help="Write a page with the profile and tables for a paper.")
@click.option("--csv", metavar="FILE.csv", help="Write a row for each episode.")
@click.option(
    "--output", metavar="DIR", help="Keep the results, the tables and the checkpoint in this folder."
)
@options.resume_options
def benchmark(
    policies: tuple[str, ...],
    tasks: tuple[str, ...],
    quick: bool,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
    report: str | None,
    csv: str | None,
    output: str | None,
    resume: bool,
    overwrite: bool,
) -> None:
    """Score policies on the frozen suite, against the best known."""
    wanted = SuiteRun(_entries(policies), tasks or None, quick)
    flags = [("--policy", policy) for policy in policies] + [("--task", task) for task in tasks]
    command = shlex.join(
        ["dbs-gym", "benchmark", *(word for flag in flags for word in flag), *["--quick"] * quick]
    )
    checkpoint, old = claim_checkpoint(
        command, output, [RESULTS, *TABLES], resume=resume, overwrite=overwrite
    )
    kept = [Path(output, name) for name in (RESULTS, *TABLES)] if output else []
    check_outputs([report, csv, checkpoint, *kept], options.model_files(wanted.given))

    with open_executor(jobs, scheduler) as executor:
        board = wanted.run(executor, checkpoint, progress=True, replaces=old)
    summary = json.dumps(board.summary(), indent=2)
    click.echo(summary if as_json else board.table())
    if csv:
        board.save_csv(csv)
    if report:
        board.save_report(report, command)
    for path in kept:
        write_text(path, (summary if path.name == RESULTS else board.table(TABLES[path.name])) + "\n")
    if checkpoint and not (output or board.failures):
        checkpoint.unlink(missing_ok=True)
    if any(len(failed) == len(wanted.episodes) for failed in board.failures.values()):
        raise click.exceptions.Exit(1)


def _entries(texts: tuple[str, ...]) -> dict[str, list[str]]:
    """A path that exists is taken whole, whatever signs it holds. A repeated name gathers its runs."""
    entries: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        name, equals, runs = text.partition("=")
        if model_path(text) or not equals or "/" in name:
            name = runs = text
        listed = [runs] if model_path(runs) else runs.split(",")
        if not all(listed):
            raise InputError(f"--policy takes POLICY or NAME=POLICY,POLICY,..., not {text!r}")
        entries.setdefault(name, []).extend(listed)
    return entries
