"""Which period of planning again serves each planner best on `DBSTracking-v0`. Uses tuning seeds."""

import click

import baselines
import dbs_gym

TUNING_SEED = 1_000_000
PERIODS = (1, 2, 4, 8, 16, 32, 64, 256)


@click.command()
@click.option("--episodes", default=32, show_default=True)
@click.option(
    "--planner",
    "planners",
    multiple=True,
    default=("BKM", "DDP", "EDDP", "KMeans", "Search", "PSO", "Genetic"),
)
def main(episodes: int, planners: tuple[str, ...]) -> None:
    print(
        "| mean utility at period | "
        + " | ".join(map(str, PERIODS))
        + " |\n"
        + "|---" * (len(PERIODS) + 1)
        + "|"
    )
    for name in planners:
        policies = {str(period): getattr(baselines, name)(period=period) for period in PERIODS}
        results = dbs_gym.compare(policies, env="DBSTracking-v0", episodes=episodes, seed=TUNING_SEED)
        print(
            f"| {name} | " + " | ".join(f"{results.values(period).mean():.3f}" for period in policies) + " |"
        )


if __name__ == "__main__":
    main()
