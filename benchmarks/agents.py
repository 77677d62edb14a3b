"""Trains the agents of docs/agents.md, and prints its tables.

``python benchmarks/agents.py train`` takes most of an hour on two cores, and resumes if it is
interrupted. ``report`` evaluates them and redraws the learning curves. ``ship`` copies the best
training seed of each level, by validation, into the package.
"""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from aoi_baselines import Results, evaluate, lower_bound, make_policy, optimal_aoi
from aoi_baselines.episodes.play import run_episodes
from aoi_baselines.reports.intervals import interval
from aoi_baselines.reports.tables import with_interval
from aoi_baselines.style import COLOURS, saved_figure
from aoi_gym import LEVELS, load_scenario
from aoi_gym.model.seeds import VALIDATION_START

RUNS = Path("runs/agents")
TWO_UES = "benchmarks/two-ues.toml"
# Below full-csi the priority action spreads its grants, as these do and priced-acks does not.
BEST = {"blind": "round-robin-fading", "ack-rssi": "priced-rssi", "full-csi": "priced-csi"}
MISMATCHES: dict[str, tuple[str, dict[str, Any], str]] = {
    "rho": ("full-csi", {"csi_correlation": 0.7}, ""),
    "lambda": ("ack-rssi", {"arrival_prob": 0.2}, ""),
    "deadline": ("ack-rssi", {"deadline_slots": 10}, "--param reward=deadline"),
}
TRAININGS = {
    **{f"ppo-{level}": f"--level {level}" for level in reversed(LEVELS)},
    **{
        name: f"--level {level} --set {' '.join(f'{k}={v}' for k, v in fields.items())} {more}"
        for name, (level, fields, more) in MISMATCHES.items()
    },
    "sac": "--level ack-rssi --algo sac",
    "dqn": "--level ack-rssi --algo dqn",
    "dqn-two-ues": f"--level ack-rssi --algo dqn --scenario {TWO_UES}",
    **{f"mlp-{level}": f"--level {level} --recipe ppo-mlp" for level in LEVELS},
}


def train() -> None:
    """Three seeds of everything, two commands at a time."""

    def run(name: str) -> None:
        arguments = [*TRAININGS[name].split(), "--seeds", "3", "--out", str(RUNS / name)]
        resume = ["--resume"] * (RUNS / name).exists()
        subprocess.run([sys.executable, "-m", "aoi_gym", "train", *arguments, *resume], check=True)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, TRAININGS))


def progress(name: str) -> dict[Path, dict[str, Any]]:
    """What each training seed recorded."""
    paths = sorted((RUNS / name).glob("seed-*/agent.json"))
    return {path.parent: json.loads(path.read_text())["progress"] for path in paths}


def ship() -> None:
    """Copy the agents that become ``ppo-blind``, ``ppo-ack-rssi`` and ``ppo-full-csi``."""
    for level in LEVELS:
        seeds = progress(f"ppo-{level}")
        best = min(seeds, key=lambda folder: seeds[folder]["best"]["mean_aoi"])
        target = Path(f"agents/aoi_agents/pretrained/ppo-{level}")
        target.mkdir(parents=True, exist_ok=True)
        for name in ("agent.json", "best.npz"):
            shutil.copy(best / name, target)


def table(
    title: str, names: list[str], scenario: Any, episodes: int, figure: str = "mean_aoi"
) -> Results:
    """Print each policy's figure, and its paired difference to the first."""
    policies = {name: RUNS / name if name in TRAININGS else name for name in names}
    results = evaluate(policies, scenario, episodes=episodes, jobs=2)
    scale = 100 if figure == "late" else 1
    values = {name: scale * np.array(result.episodes[figure]) for name, result in results.items()}
    first = values[names[0]]
    print(f"\n{title}, {episodes} episodes\n\n| policy | {figure} | difference | ratio | seconds |")
    for name, own in values.items():
        mean = with_interval(own.mean(), interval(own))
        difference = with_interval(own.mean() - first.mean(), interval(own, first), "+")
        seconds = max((seed["seconds"] for seed in progress(name).values()), default=0)
        excess = own.mean() / first.mean() - 1
        print(f"| {name} | {mean} | {difference} | {excess:+.1%} | {seconds:.0f} |")
        if (
            name.startswith("ppo-")
            and (zero := values.get(f"zero-{results[name].level}")) is not None
        ):
            print(
                "|  … against zero |",
                with_interval(own.mean() - zero.mean(), interval(own, zero), "+"),
            )
    return results


def curves() -> None:
    """Validation AoI against steps, beside the best baseline and the bound."""
    with saved_figure([Path("docs/images/learning-curves.png")], (7.16, 2.9)) as figure:
        for axes, level in zip(figure.subplots(1, 3), LEVELS, strict=True):
            bound = lower_bound("small", level, spread=True) or 1.0
            for name, label, colour in (
                ("ppo", "shared network", 0),
                ("mlp", "stock MlpPolicy", 1),
            ):
                for place, seed in enumerate(progress(f"{name}-{level}").values()):
                    steps, aoi = np.array([(h["steps"], h["mean_aoi"]) for h in seed["history"]]).T
                    axes.plot(
                        steps / 1e6, aoi, color=COLOURS[colour], label=None if place else label
                    )
            seeds = range(VALIDATION_START, VALIDATION_START + 64)
            for name, label, style in (
                (f"zero-{level}", "all-zero action", "-."),
                (BEST[level], "baseline", "--"),
            ):
                aoi = run_episodes(make_policy(name), load_scenario(), seeds)["mean_aoi"]
                axes.axhline(np.mean(aoi), color="k", ls=style, lw=0.8, label=label)
            axes.axhline(bound, color="k", ls=":", lw=0.8, label="bound for its action")
            top = 1.4 * progress(f"ppo-{level}").popitem()[1]["history"][0]["mean_aoi"]
            axes.set(title=level, xlabel="steps (millions)", ylim=(0.9 * bound, top))
        figure.axes[0].set_ylabel("validation AoI (slots)")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)


def report() -> None:
    """All tables, on the evaluation seeds."""
    rivals = ["recursive:cluster_size=best", "aoi-index:cluster_size=best"]
    agents = [f"{kind}-{level}" for level in LEVELS for kind in ("ppo", "zero")]
    table("paper", [*rivals, *BEST.values(), *agents], "paper", 16)
    for name, (level, fields, _) in MISMATCHES.items():
        names = [BEST[level], name, f"ppo-{level}", f"zero-{level}"]
        names += ["priced-acks"]
        figure = "late" if name == "deadline" else "mean_aoi"
        table(f"small with {fields}", names, load_scenario(**fields), 200, figure)
    table(f"two UEs, optimum {optimal_aoi(TWO_UES):.4f}", ["optimal", "dqn-two-ues"], TWO_UES, 500)
    extra = {
        "blind": ["round-robin-fading:assigner=interleaved"],
        "ack-rssi": ["priced-acks", "sac", "dqn", "random"],
    }
    for level in LEVELS:
        names = [BEST[level], f"ppo-{level}", f"zero-{level}", *extra.get(level, [])]
        table(f"small, {level}", [*names, f"mlp-{level}"], "small", 200)
    curves()


if __name__ == "__main__":
    steps = {"train": train, "report": report, "ship": ship}
    if sys.argv[1:] not in [[name] for name in steps]:
        sys.exit(__doc__)
    steps[sys.argv[1]]()
