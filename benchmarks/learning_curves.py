"""Draw the learning curves of trained models: `python benchmarks/learning_curves.py out.png MODEL...`."""

import sys
from pathlib import Path

import numpy as np

from agents.model_files import load_model
from dbs_gym.viewer.colours import PALETTE
from dbs_gym.viewer.style import new_charts

if __name__ == "__main__":
    output, *folders = sys.argv[1:]
    cards = [load_model(Path(folder))[1] for folder in folders]
    titles = [f"{card['task']['env']}, {card['task']['scenario']['interference']}" for card in cards]
    figure, charts = new_charts(min(len(set(titles)), 2), -(-len(set(titles)) // 2))
    for card, title in zip(cards, titles, strict=True):
        axes, seed = charts[list(dict.fromkeys(titles)).index(title)], card["recipe"]["seed"]
        steps, utility = np.transpose(card["curve"])
        if card["counts"]["imitation"] and not axes.lines:
            axes.axvspan(card["counts"]["imitation"] / 1e6, steps[-1] / 1e6, color="#EEEEEE", label="PPO")
        axes.plot(
            steps / 1e6, utility, color=PALETTE[seed % 6], marker="os^"[seed % 3], ms=3, label=f"seed {seed}"
        )
        axes.set(title=title, xlabel="drone-steps, millions", ylabel="tuning utility, Gbit/s")
        axes.legend(loc="best")
    figure.savefig(output, dpi=110)
