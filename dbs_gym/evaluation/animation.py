"""A film or a page of several policies on the same episode."""

from collections.abc import Iterator, Sequence

from dbs_gym.base.progress import progress_bar
from dbs_gym.base.storage import PathLike
from dbs_gym.planning.episode import fly_world
from dbs_gym.planning.policy import Policy, PolicyLike, blaming, load_policy, policy_name
from dbs_gym.viewer.episode import save_episode
from dbs_gym.viewer.panel import Panel
from dbs_gym.viewer.screen import Screen
from dbs_gym.world.settings import Settings, task_of


def animate(
    policies: Sequence[PolicyLike], path: PathLike, seed: int, every: int | None, settings: Settings
) -> None:
    """Write a GIF, an MP4 or a page of `every` so many steps; by default of as many as suit it."""
    named = [(policy_name(policy), load_policy(policy)) for policy in policies]
    save_episode(_steps(named, seed, settings), path, settings, seed, every)


def _steps(named: list[tuple[str, Policy]], seed: int, settings: Settings) -> Iterator[list[Panel]]:
    flights = [(name, fly_world(policy, seed, settings), Screen("rgb_array")) for name, policy in named]
    for _ in progress_bar("steps", iterable=range(task_of(settings).n_steps + 1)):
        panels = []
        for name, flight, screen in flights:
            with blaming(name, seed):
                world = next(flight)
            screen.follow(state := world.state.at(0), seen := world.seen.at(0))
            panels.append(screen.panel(state, seen, name))
        yield panels
