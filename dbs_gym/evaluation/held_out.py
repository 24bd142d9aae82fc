"""Seeds hold out generated crowds. With known positions, every seed draws on the same users."""

import warnings
from collections.abc import Mapping
from typing import Any

from dbs_gym.crowds.crowd import Crowd
from dbs_gym.errors import DBSWarning
from dbs_gym.evaluation.task import digest

UNKNOWN = "unknown"
"""The `training_crowd` of a model that does not record it. Otherwise that is the crowd's digest."""

_SAME_USERS = "every episode draws on the same users, and only the starts and the random draws differ"


def warn_if_trained_on(crowd: Any, policies: Mapping[str, Any]) -> None:
    """Say which models' scores may be scores on their own training crowd."""
    if not isinstance(crowd, Crowd):
        return
    digests = [
        digest(users.tobytes()) for users in (crowd.users, getattr(crowd.tracks, "positions", crowd.users))
    ]
    for name, policy in policies.items():
        trained_on = getattr(policy, "training_crowd", None)
        if isinstance(trained_on, str) and trained_on in (*digests, UNKNOWN):
            premise = (
                f"if {name} was trained on this crowd,"
                if trained_on == UNKNOWN
                else f"{name} was trained on this crowd, so"
            )
            warnings.warn(f"{premise} its result is not held out: {_SAME_USERS}", DBSWarning, 4)
