"""The README, the manual and the examples run as they are written."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
EXAMPLES = {
    "physics_alone": "best altitude",
    "stock_sb3": "stock.zip",
    "own_policy": "lloyd",
    "own_planner": "HillClimber",
    "own_channel": "search",
    "own_reward_and_crowd": "ppo: three quarters",
    "multi_agent": "shared.zip",
    "city": "if the walls are reflective",
    "stock_dqn": "dqn.zip",
    "minari_dataset": "64 steps of search in DBSPlacement-v0",
}
FOR_A_MOMENT = {"stock_sb3": "1000", "stock_dqn": "1000", "minari_dataset": "1"}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("path", sorted(CHECKOUT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples(path, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr("sys.argv", [path.name, *FOR_A_MOMENT.get(path.stem, "").split()])
    runpy.run_path(str(path), run_name="__main__")
    assert EXAMPLES[path.stem] in capsys.readouterr().out


@pytest.mark.filterwarnings("error::dbs_gym.DBSWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_python_blocks_run(page):
    exec("\n".join(blocks(page, "python")), {})


def test_the_readmes_commands_run(cli):
    lines = [line.partition("#")[0] for block in blocks(PAGES[0], "sh") for line in block.splitlines()]
    quick = [
        line.removeprefix("dbs-gym ")
        for line in lines
        if re.match("dbs-gym (place|compare)(?!.* run )", line)
    ]
    assert len(quick) >= 2
    for line in quick:
        assert "utility" in cli(line, *(["--episodes", 2] * line.startswith("compare"))).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
