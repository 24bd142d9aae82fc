"""`compare`: every policy on the same crowds and starts."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from dbs_gym.base.checks import whole
from dbs_gym.base.storage import PathLike
from dbs_gym.crowds.source import CrowdLike
from dbs_gym.errors import DBSWarning, InputError
from dbs_gym.evaluation.comparison import Comparison
from dbs_gym.evaluation.jobs import run_jobs, sending_code_of
from dbs_gym.evaluation.journal import Journal
from dbs_gym.evaluation.scoring import score_episode
from dbs_gym.evaluation.task import checked_task, digest
from dbs_gym.planning.policy import BUILT_IN, PolicyLike, load_policy, model_path, policy_name
from dbs_gym.scenario import Scenario

REFERENCE = "eddp"
EPISODES = 50
MOST_EPISODES = 1_000_000


def compare(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike] = BUILT_IN,
    *,
    env: str = "DBSPlacement-v0",
    crowd: CrowdLike = "hotspots",
    n_users: int | None = None,
    n_drones: int = 10,
    scenario: Scenario | None = None,
    start: str = "random",
    episodes: int = EPISODES,
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Comparison:
    """Score policies on the episodes with the seeds `seed`, `seed + 1`, …, paired with eDDP.

    Args:
        policies: what `load_policy` takes; in a dict, to choose their names. One that fails is
            listed in the result's `failures`, with a warning.
        env, crowd, n_users, n_drones, scenario, start: as for `gym.make`.
        executor: runs the episodes. The results do not depend on it.
        checkpoint: a file that records finished episodes. If it exists, they are not run again.
        progress: whether to show a bar on standard error.
    """
    if whole("episodes", episodes, 1) > MOST_EPISODES:
        raise InputError(f"episodes must be at most {MOST_EPISODES:,}, not {episodes:,}")
    seeds = range(whole("seed", seed), seed + episodes)
    named = _named(policies)
    loaded = {name: load_policy(policy) for name, policy in ({REFERENCE: REFERENCE} | named).items()}
    env_settings, described = checked_task(env, crowd, n_users, n_drones, scenario, start)
    settings = described | {"episodes": len(seeds), "seed": seeds[0]}

    jobs = {
        f"{name} {episode}": partial(score_episode, policy, episode, env_settings)
        for episode in seeds
        for name, policy in loaded.items()
    }
    journal = Journal(checkpoint, settings | {"models": _model_digests(named)}) if checkpoint else None
    with sending_code_of([crowd, *loaded.values(), *(policy.act for policy in loaded.values())]):
        results = run_jobs(jobs, executor, journal, "episodes" if progress else None)

    records = {name: [results[f"{name} {episode}"] for episode in seeds] for name in loaded}
    failures = _failures(records, seeds)
    if REFERENCE in failures:
        raise InputError("the episode with seed {seed} cannot be run: {error}".format(**failures[REFERENCE]))
    _warn(records, failures)
    kept = {name: records[name] for name in named if name not in failures}
    return Comparison(settings, failures, kept, records[REFERENCE], env_settings)


def _named(policies: Any) -> dict[str, PolicyLike]:
    if isinstance(policies, Mapping):
        named = {str(name): policy for name, policy in policies.items()}
    else:
        named = {}
        for policy in (
            policies if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
        ):
            name = policy_name(policy)
            taken = named.get(name, policy) != policy or (name == REFERENCE and policy != REFERENCE)
            named[f"{name} #{len(named) + 1}" if taken else name] = policy
    if not named:
        raise InputError("policies is empty; name at least one")
    if named.get(REFERENCE, REFERENCE) != REFERENCE:
        raise InputError(f"the name {REFERENCE!r} is kept for the reference policy; choose another")
    return named


def _model_digests(named: dict[str, PolicyLike]) -> dict[str, str]:
    """So that a checkpoint is not resumed with a model that has been trained further."""
    digests = {}
    for name, policy in named.items():
        if path := model_path(policy):
            files = sorted(path.glob("*.safetensors")) if path.is_dir() else [path]
            digests[name] = digest(b"".join(file.read_bytes() for file in files))
    return digests


def _failures(records: dict[str, list[Any]], seeds: range) -> dict[str, dict[str, Any]]:
    failures: dict[str, dict[str, Any]] = {}
    for name, episodes in records.items():
        for seed, record in zip(seeds, episodes, strict=True):
            if "error" in record:
                failures.setdefault(name, {"seed": seed, "error": record["error"]})
    return failures


def _warn(records: dict[str, list[Any]], failures: dict[str, dict[str, Any]]) -> None:
    raised = {
        text for episodes in records.values() for record in episodes for text in record.get("warnings", ())
    }
    failed = [
        f"the policy {name} failed on the episode with seed {failure['seed']}: {failure['error']}"
        for name, failure in failures.items()
    ]
    for text in [*sorted(raised), *failed]:
        warnings.warn(text, DBSWarning, 3)
