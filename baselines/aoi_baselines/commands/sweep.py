"""``aoi-gym sweep``."""

from pathlib import Path

from rich.console import Group

from aoi_baselines.commands.options import PolicyOptions, RunOptions
from aoi_baselines.commands.run_folder import RunFolder
from aoi_baselines.reports.notes import BOUND_KINDS, cautions
from aoi_baselines.reports.plots import Point, plot_sweep
from aoi_baselines.reports.stored import checked, results_from
from aoi_baselines.reports.tables import (
    as_lines,
    gap,
    make_table,
    tidy_rows,
    with_interval,
    write_csv,
)
from aoi_gym import InputError
from aoi_gym.toolkit.commands import Repeated, ScenarioOptions
from aoi_gym.toolkit.model import scenario_grid
from aoi_gym.toolkit.support import activity, parse_grid, read_json, show, write_json

FORMAT = 2
_DEFAULTS = (
    "round-robin",
    "round-robin-fading",
    "aoi-index",
    "recursive",
    "priced-rssi",
    "priced-csi",
)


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
    folder = RunFolder("sweep", {"vary": [*fields.items()]} | experiment.settings(), run)
    with folder.claimed():
        if not folder.finished:
            with folder.working() as place:
                results = experiment.run(run.jobs, run.cluster, True, folder.journal())
                _write(place, [Point(v, one) for (v, _), one in zip(grid, results, strict=True)])
        _show(_read(folder.path / "sweep.json"))


@activity("Writing the results")
def _write(folder: Path, points: list[Point]) -> None:
    rows = [point.values | row for point in points for row in tidy_rows(point.results)]
    write_csv(folder / "sweep.csv", rows)
    plot_sweep(folder / "sweep-aoi.png", points, "mean_aoi")
    plot_sweep(folder / "sweep-per.png", points, "per")
    stored = [{"values": point.values, "results": point.results.to_dict()} for point in points]
    write_json(folder / "sweep.json", {"format": FORMAT, "points": stored})


def _read(path: Path) -> list[Point]:
    checks = {"points": lambda value: isinstance(value, list) and value}
    points = checked(read_json(path, FORMAT), checks, f"{path}: ")["points"]
    for point in points:
        checked(point, {"values": lambda value: isinstance(value, dict)}, f"{path}: a point's ")
    return [Point(point["values"], results_from(point.get("results"), path)) for point in points]


def _show(points: list[Point]) -> None:
    rows = (
        [
            *map(str, point.values.values()),
            name,
            with_interval(result.mean_aoi, result.ci95),
            *gap(result),
            f"{result.per:.3g}",
            f"{result.starved_ues:.2f}",
        ]
        for point in points
        for name, result in point.results.items()
    )
    fields = list(points[0].values)
    header = [*fields, "policy", "mean AoI", "gap", "bound", "PER", "starved"]
    show(make_table("Mean AoI in slots with 95 % intervals", header, rows, left=len(fields) + 1))
    places: dict[str, list[str]] = {}
    for values, results in points:
        for note in cautions(results):
            places.setdefault(note, []).append(", ".join(f"{k}={v}" for k, v in values.items()))
    notes = [
        note if len(at) == len(points) else f"At {'; '.join(at)}: {note}"
        for note, at in places.items()
    ]
    if any(point.results.bounds for point in points):
        kinds = "; ".join(f"{kind}: for {words}" for kind, words in BOUND_KINDS.items())
        notes.insert(0, f"The gap is to a lower bound ({kinds}).")
    show(Group(*as_lines(notes)))
