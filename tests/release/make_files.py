"""Made `files/`, with commit 085a78d first on the path. Do not run it with a later version."""

import functools
import json
import os
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import observed

from agents.training import launch
from dbs_gym import Scenario
from dbs_gym.cli import main


def run(line):
    main(line.split(), standalone_mode=False)


def keep_lines(path, count):
    Path(path).write_text("".join(Path(path).read_text().splitlines(keepends=True)[:count]))


shutil.rmtree(observed.FILES, ignore_errors=True)
observed.FILES.mkdir()
os.chdir(observed.FILES)

Scenario(area=(500, 400), gbs=((100, 250), (400, 90)), environment=(9, 0.2, 1, 21), fading=True).save(
    "scenario.toml"
)
rng = np.random.default_rng(0)
fixes = [
    f"p{person},{time},{13.4 + 0.004 * rng.random():.6f},{52.47 + 0.003 * rng.random():.6f}\n"
    for person in range(9)
    for time in range(60 * (person % 3), 900 - 70 * person, 45)
]
Path("tracks.csv").write_text("id,time,lon,lat\n" + "".join(fixes))

train = "train --users 30 --drones 3 --scenario scenario.toml --steps 20000 --output"
with mock.patch.object(launch, "Recipe", functools.partial(launch.Recipe, channels=8, layers=1)):
    run(f"{train} model")
    with mock.patch("agents.training.run.new_ppo", side_effect=KeyboardInterrupt):
        run(f"{train} stopped")
for folder in ("model", "stopped"):
    shutil.rmtree(f"{folder}/tensorboard")
Path("model/checkpoint.safetensors").unlink()

run(
    "compare --policy model --policy ddp --policy hover --users 30 --drones 3 --scenario scenario.toml "
    "--episodes 3 --output comparison --csv comparison/episodes.csv"
)
keep_lines("comparison/episodes.jsonl", 1 + 2 * 4)
for output in ("plan.geojson", "plan.csv"):
    run(f"place tracks.csv --drones 2 --policy bkm --output {output}")
with mock.patch("tqdm.tqdm.update", side_effect=KeyboardInterrupt):
    run("paper --quick --output paper")

arrays = {f"{case}/{name}": a for case in observed.CASES for name, a in observed.trajectory(case).items()}
np.savez_compressed("trajectories.npz", **arrays)
np.savez_compressed("actions.npz", ppo=observed.actions_of("ppo"), model=observed.actions_of("model"))
for name, table in (("names", observed.public_names()), ("flags", observed.command_flags())):
    rows = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
    Path(f"{name}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
