"""A plan's page."""

from dbs_gym.base.storage import PathLike
from dbs_gym.crowds.crowd import Crowd
from dbs_gym.viewer.media import check_suffix
from dbs_gym.viewer.page import PAGE_SUFFIX
from dbs_gym.viewer.page.document import sizes, write_page
from dbs_gym.viewer.page.encoding import Json
from dbs_gym.viewer.page.flat import Detail
from dbs_gym.viewer.panel import Panel, checked_state
from dbs_gym.world.state import State

DETAIL = Detail(users=50_000, cells=400)


def write_plan_page(path: PathLike, state: State, crowd: Crowd, summary: Json) -> None:
    """What the summary has under other assumptions stands right under the plan's own figures."""
    check_suffix(path, (PAGE_SUFFIX,))
    panel, others = Panel(checked_state(state), summary["policy"]), {}
    if full := summary.get("full_interference"):
        others["every drone interferes"] = full["satisfaction"]
    if walls := summary.get("other_walls"):
        others[f"the walls are {walls['walls']}"] = walls["satisfaction"]
    doubts = [f"If {case}, the same plan serves {share:.0%}." for case, share in others.items()]
    title = f"{panel.title}: {sizes(panel.state, crowd)}"
    write_page(path, title, [[panel]], crowd.frame, DETAIL, {}, doubts if summary["drones"] else ())
