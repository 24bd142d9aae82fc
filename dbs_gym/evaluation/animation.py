"""A film of several policies on the same episode."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from dbs_gym.base.progress import progress_bar
from dbs_gym.base.storage import PathLike
from dbs_gym.planning.episode import fly_episode
from dbs_gym.planning.policy import Policy, PolicyLike, blaming, load_policy, policy_name
from dbs_gym.viewer.media import FILM_SUFFIXES, check_suffix, save_film
from dbs_gym.viewer.screen import FRAMES_PER_S, Screen
from dbs_gym.world.settings import Settings, task_of


def animate(
    policies: Sequence[PolicyLike], path: PathLike, seed: int, every: int, settings: Settings
) -> None:
    """Write a GIF or an MP4 with a frame for `every` so many steps."""
    check_suffix(path, FILM_SUFFIXES)
    named = [(policy_name(policy), load_policy(policy)) for policy in policies]
    save_film(_frames(named, seed, every, settings), path, FRAMES_PER_S / min(every, 2))


def _frames(
    named: list[tuple[str, Policy]], seed: int, every: int, settings: Settings
) -> Iterator[NDArray[Any]]:
    from dbs_gym.viewer.frames import Panel, frame  # loads Matplotlib

    n_steps = task_of(settings).n_steps
    flights = [(name, fly_episode(policy, seed, settings), Screen("rgb_array")) for name, policy in named]
    for step in progress_bar("steps", iterable=range(n_steps + 1)):
        panels = []
        for name, flight, screen in flights:
            with blaming(name, seed):
                screen.follow(state := next(flight))
            panels.append(Panel(state, f"{name} at {step * state.flight.step_s:.0f} s", screen.trail))
        if step % every == 0 or step == n_steps:
            yield frame(panels)
