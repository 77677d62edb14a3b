"""``aoi-gym paper``."""

from rich.text import Text

from aoi_baselines.commands.options import RunOptions
from aoi_baselines.commands.run_folder import RunFolder
from aoi_baselines.evaluation.tables import write_csv
from aoi_baselines.paper import claims, experiments, figures
from aoi_gym.cli.options import Whole
from aoi_gym.errors import check_count
from aoi_gym.files import read_json, versions, write_json
from aoi_gym.seeds import EVALUATION_END
from aoi_gym.terminal import show, tell

FORMAT = 1
PAPER_RUNS = 10_000
_PLOTS = {
    "cluster-size": figures.plot_cluster_size,
    "clustering": figures.plot_clustering,
    "shadowing": figures.plot_shadowing,
}


def paper(*, runs: Whole = 16, seed: Whole = 0, run: RunOptions = RunOptions()) -> None:
    """Redo the experiments of Han et al., and check their claims.

    Args:
        runs: Monte-Carlo episodes per point, up to the paper's 10,000.
        seed: The first episode's seed.
    """
    runs = check_count("runs", runs, high=PAPER_RUNS)
    seed = check_count("seed", seed, low=0, high=EVALUATION_END - runs)
    outputs = [f"{name}.{kind}" for name in _PLOTS for kind in ("csv", "png", "pdf")]
    settings = {"runs": runs, "seed": seed}
    folder = RunFolder("paper", settings, [*outputs, "claims.json"], run)
    if not folder.finished:
        with folder.working():
            data = {"cluster-size": experiments.cluster_size()}
            for name, plan, tabulate in experiments.SIMULATIONS:
                tell(f"Simulating {name}")
                journal = folder.journal(name)
                data[name] = tabulate(plan(runs, seed).run(run.jobs, run.cluster, True, journal))
            for name, plot in _PLOTS.items():
                write_csv(folder.path / f"{name}.csv", data[name])
                plot([folder.path / f"{name}.{kind}" for kind in ("png", "pdf")], data[name])
            checked = [claim._asdict() for claim in claims.check_all(*data.values())]
            write_json(
                folder.path / "claims.json",
                {"format": FORMAT, "versions": versions(), "claims": checked},
            )
    for claim in read_json(folder.path / "claims.json", FORMAT)["claims"]:
        verdict = ("holds", "green") if claim["holds"] else ("fails", "red")
        show(Text.assemble(verdict, "  ", (claim["claim"], "bold"), "\n       ", claim["evidence"]))
