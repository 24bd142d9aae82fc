"""An episode as a film or a page, from the panels of each of its steps."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from dbs_gym.base.storage import PathLike
from dbs_gym.viewer.media import FILM_SUFFIXES, Frames, check_suffix, save_film
from dbs_gym.viewer.page import PAGE_SUFFIX
from dbs_gym.viewer.panel import Panel, clock
from dbs_gym.viewer.screen import FRAMES_PER_S
from dbs_gym.world.settings import Settings, task_of

MOST_FRAMES = 300
"""After the first, unless more are asked for."""


def save_episode(
    steps: Iterator[Sequence[Panel]], path: PathLike, settings: Settings, seed: int, every: int | None
) -> None:
    """Show `every` so many steps, and the last. A panel's title is its policy's name."""
    check_suffix(path, (*FILM_SUFFIXES, PAGE_SUFFIX))
    if Path(path).suffix.lower() == PAGE_SUFFIX:
        from dbs_gym.viewer.page.episode import write_episode

        return write_episode(path, steps, settings, seed, every)
    n_steps = task_of(settings).n_steps
    every = every or -(-n_steps // MOST_FRAMES)
    chosen = (panels for step, panels in enumerate(steps) if step % every == 0 or step == n_steps)
    save_film(_frames(chosen), path, FRAMES_PER_S / min(every, 2))


def _frames(moments: Iterable[Sequence[Panel]]) -> Frames:
    from dbs_gym.viewer.frames import Camera  # loads Matplotlib

    camera = Camera()
    for panels in moments:
        yield camera([panel._replace(title=f"{panel.title} at {clock(panel.state)} min") for panel in panels])
