"""Progress bars."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(label: str | None, **options: Any) -> tqdm:
    """On standard error, if there is a `label`. It redraws seldom where that is a log."""
    interval_s = 0.1 if sys.stderr.isatty() else 10
    return tqdm(desc=label, disable=label is None, mininterval=interval_s, **options)
