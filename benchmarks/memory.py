"""Run ten million env steps, half standing and half moving, and print the peak memory along the way."""

import sys
from pathlib import Path

import gymnasium as gym

STEPS, ENVS, REPORTS = 5_000_000, 256, 5


def peak_mb() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's `ru_maxrss` would count the parent's memory too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    for env_id in ("dbs_gym:DBSPlacement-v0", "dbs_gym:DBSTracking-v0"):
        envs = gym.make_vec(env_id, ENVS)
        envs.reset(seed=0)
        for report in range(1, REPORTS + 1):
            for _ in range(-(-STEPS // (REPORTS * ENVS))):
                envs.step(envs.action_space.sample())
            print(f"{env_id}, {report * STEPS // REPORTS:,} steps: peak {peak_mb():.1f} MB", flush=True)
