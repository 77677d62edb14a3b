"""``aoi-gym sweep``."""

from typing import Any

from aoi_baselines.commands.options import PolicyOptions, RunOptions
from aoi_baselines.commands.run_folder import RunFolder
from aoi_baselines.evaluation.plots import plot_sweep
from aoi_baselines.evaluation.tables import make_table, tidy_rows, with_interval, write_csv
from aoi_gym import InputError
from aoi_gym.assignments import parse_grid
from aoi_gym.cli.options import Repeated, ScenarioOptions
from aoi_gym.files import read_json, write_json
from aoi_gym.scenario_file import scenario_grid
from aoi_gym.terminal import show

FORMAT = 1
_DEFAULTS = (
    "round-robin",
    "round-robin-fading",
    "aoi-index",
    "recursive",
    "priced-rssi",
    "priced-csi",
)
_OUTPUTS = ("sweep.csv", "sweep-aoi.png", "sweep-per.png", "sweep.json")


def sweep(
    *,
    vary: Repeated = (),
    network: ScenarioOptions = ScenarioOptions(),
    contest: PolicyOptions = PolicyOptions(),
    run: RunOptions = RunOptions(),
) -> None:
    """Compare policies at each point of a grid of scenarios.

    Args:
        vary: FIELD=VALUE,VALUE,... Repeat it for a grid; the first field is the plots' x axis.
    """
    fields = parse_grid(vary)
    if not fields:
        raise InputError("sweep needs --vary: give a field's values, as in --vary snr_db=0,5,10")
    grid = scenario_grid(network.scenario, fields, **network.overrides())
    experiment = contest.experiment([scenario for _, scenario in grid], _DEFAULTS)
    folder = RunFolder("sweep", {"vary": [*fields.items()]} | experiment.settings(), _OUTPUTS, run)
    if not folder.finished:
        with folder.working():
            results = experiment.run(run.jobs, run.cluster, True, folder.journal())
            points = [
                {"values": values, "results": result.to_dict()}
                for (values, _), result in zip(grid, results, strict=True)
            ]
            write_csv(folder.path / "sweep.csv", _rows(points))
            plot_sweep(folder.path / "sweep-aoi.png", points, "mean_aoi")
            plot_sweep(folder.path / "sweep-per.png", points, "per")
            write_json(folder.path / "sweep.json", {"format": FORMAT, "points": points})
    points = read_json(folder.path / "sweep.json", FORMAT)["points"]
    rows = (
        [
            *map(str, point["values"].values()),
            name,
            with_interval(row["mean_aoi"], row["ci95"]),
            f"{row['per']:.3g}",
            f"{row['starved_ues']:.2f}",
        ]
        for point in points
        for name, row in point["results"]["policies"].items()
    )
    header = [*fields, "policy", "mean AoI", "PER", "starved"]
    show(make_table("Mean AoI in slots with 95 % intervals", header, rows, left=len(fields) + 1))


def _rows(points: list[Any]) -> list[dict[str, Any]]:
    return [point["values"] | row for point in points for row in tidy_rows(point["results"])]
