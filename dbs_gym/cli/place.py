"""`dbs-gym place`."""

import json
from typing import Any

import click

from dbs_gym.base.storage import check_outputs
from dbs_gym.cli.options import POLICY_HELP, json_option, scenario_for, seed_option, site_options
from dbs_gym.crowds.export import check_output, write_plan
from dbs_gym.crowds.files import read
from dbs_gym.errors import InputError
from dbs_gym.evaluation.table import aligned
from dbs_gym.planning import placement
from dbs_gym.viewer.media import PICTURE_SUFFIXES, check_suffix, save_picture


@click.command()
@click.argument("file")
@click.option(
    "--drones", type=click.IntRange(min=0), help="How many.  [default: the fewest that meet the target]"
)
@click.option("--target", type=float, help="The share of users to serve.  [default: the scenario's, 0.4]")
@click.option("--policy", default="search", show_default=True, help=POLICY_HELP)
@site_options
@click.option("--at", metavar="TIME", help="The moment of a file of tracks.  [default: the busiest]")
@seed_option
@json_option
@click.option("--output", metavar="FILE", help="Write the plan as .geojson or .csv.")
@click.option("--plot", metavar="FILE", help="Draw the plan as .png, .svg or .pdf.")
def place(
    file: str,
    drones: int | None,
    target: float | None,
    policy: str,
    scenario_file: str | None,
    gbs: list[list[float]],
    at: str | None,
    seed: int,
    as_json: bool,
    output: str | None,
    plot: str | None,
    **reading: Any,
) -> None:
    """Place drones over the positions in FILE."""
    if drones is not None and target is not None:
        raise InputError("choose either --drones or --target")
    check_outputs([output, plot], inputs=[file, scenario_file])
    if output:
        check_output(output)
    if plot:
        check_suffix(plot, PICTURE_SUFFIXES)
    crowd = read(file, **reading)
    if at is not None:
        crowd = crowd.at(at)
    scenario = scenario_for(crowd, scenario_file, gbs)
    if target is not None:
        scenario = scenario.replace(target_satisfaction=target)

    plan = placement.place(crowd, drones, policy, scenario, seed)
    summary = plan.summary()
    click.echo(json.dumps(summary, indent=2) if as_json else _table(summary, crowd.frame.geographic))
    if output:
        write_plan(output, summary, crowd.frame)
    if plot:
        save_picture(plan.state, plot, f"{policy}: {len(plan.drones)} drones, {len(crowd.users):,} users")


def _table(summary: dict[str, Any], geographic: bool) -> str:
    names, digits = (["longitude", "latitude"], 7) if geographic else (["x", "y"], 2)

    def at(station: dict[str, float]) -> list[str]:
        return [f"{station[axis]:.{digits}f}" for axis in "xy"]

    rows = [["station", *names, "altitude, m", "radius, m", "users"]]
    for number, drone in enumerate(summary["drones"]):
        sizes = [f"{drone['altitude_m']:.2f}", f"{drone['radius_m']:.2f}", str(drone["n_served"])]
        rows.append([f"drone {number}", *at(drone), *sizes])
    rows += [[f"GBS {number}", *at(gbs), "", "", ""] for number, gbs in enumerate(summary["gbs"])]
    return (
        f"{summary['policy']}: {len(summary['drones'])} drones for {summary['n_users']:,} users\n"
        f"sum rate {summary['sum_rate_bps'] / 1e6:,.0f} Mbit/s, satisfaction {summary['satisfaction']:.3f}, "
        f"utility {summary['utility']:.3f} Gbit/s\n\n{aligned(rows)}"
    )
