"""The paper's experiments, each as rows of a table."""

import itertools
from typing import Any

from aoi_baselines.evaluation.experiment import Experiment
from aoi_baselines.paper.readings import READINGS, SHADOWING_MS, Reading
from aoi_baselines.reports.frames import tidy_rows
from aoi_baselines.reports.results import Results
from aoi_baselines.theory.closed_forms import (
    flat_network,
    real_cluster_size,
    search_cluster_size,
    whole_cluster_size,
)
from aoi_gym import Scenario, load_scenario

Rows = list[dict[str, Any]]

# The paper does not give its grids; these vary one field of paper-flat at a time.
GRIDS: dict[str, tuple[int, ...]] = {
    "num_subcarriers": (200, 500, 1000, 1500, 2000),
    "packet_bits": (32, 64, 128, 256, 512),
    "snr_db": (0, 5, 10, 15, 20),
    "slot_symbols": (1, 2, 4, 7, 14),
}
UE_COUNTS = (50, 200, 500, 1000, 2000)
SHADOWING_DB = (1, 2, 3, 4, 5)
SIZE_RULES = ("round-robin", "urllc", "unclustered")
SCHEDULERS = (
    "round-robin",
    "aoi-index",
    "recursive",
    "round-robin-fading",
    "recursive:cluster_size=best",
    "priced-csi",
)

_POINTS = [(field, value) for field, values in GRIDS.items() for value in values]


def _flat(field: str, value: int) -> Scenario:
    # Without clustering a round takes 1000 slots, and the ages need two rounds to settle.
    return load_scenario("paper-flat", episode_slots=3000, warmup_slots=2000, **{field: value})


def cluster_size() -> Rows:
    """Theorem 2 beside exhaustive search, over real sizes and over whole ones."""
    rows = []
    for field, value in _POINTS + [("num_ues", count) for count in UE_COUNTS]:
        network = flat_network(_flat(field, value))
        rounded, searched = whole_cluster_size(network), search_cluster_size(network, whole=True)
        rows.append(
            {
                "field": field,
                "value": value,
                "theorem_2": real_cluster_size(network),
                "search_real": search_cluster_size(network, whole=False),
                "theorem_2_rounded": rounded,
                "search_whole": int(searched),
                "aoi_rounded": network.aoi(rounded),
                "aoi_search_whole": network.aoi(int(searched)),
            }
        )
    return rows


def _plan_clustering(runs: int, seed: int) -> Experiment:
    return Experiment(SIZE_RULES, [_flat(*point) for point in _POINTS], runs, seed)


def _tabulate_clustering(results: list[Results]) -> Rows:
    rows = []
    for (field, value), result in zip(_POINTS, results, strict=True):
        scenario = _flat(field, value)
        network = flat_network(scenario)
        for row in tidy_rows(result):
            size = round(row["cluster_size"])
            formula = {
                "formula_aoi": network.aoi(size),
                "formula_per": float(network.cluster_per(size)),
            }
            rows.append(
                {"field": field, "value": value, "slot_ms": scenario.slot_ms} | formula | row
            )
    return rows


def _plan_shadowing(runs: int, seed: int) -> Experiment:
    scenarios = [
        load_scenario("paper", shadowing_db=sigma, shadowing_ms=time)
        for time in (None, SHADOWING_MS)
        for sigma in SHADOWING_DB
    ]
    return Experiment(SCHEDULERS, scenarios, runs, seed, bounds=["full-csi"])


def _tabulate_shadowing(results: list[Results]) -> Rows:
    return [
        {field: result.scenario[field] for field in ("shadowing_db", "shadowing_ms")} | row
        for result in results
        for row in tidy_rows(result)
    ]


def _as_read(reading: Reading, variance: float) -> Scenario:
    reference_db = load_scenario("paper").sorted_snr_db[0]
    return load_scenario("paper", **reading.fields(reference_db, variance))


def _reading_scenarios() -> list[Scenario]:
    return list({_as_read(one, variance): 0 for one in READINGS for variance in SHADOWING_DB})


def _reading_policies(online: bool) -> dict[str, str]:
    # Under every reading Theorem 2 gets the table's reference SNR, which is without fading.
    size = whole_cluster_size(flat_network(load_scenario("paper")))
    stage = f":cluster_size={size}" + ",sizer=adaptive" * online
    return {name: name + stage for name in ("round-robin", "recursive")} | {
        "priced-csi": "priced-csi"
    }


def _plan_readings(runs: int, seed: int) -> Experiment:
    specs = {spec: 0 for online in (False, True) for spec in _reading_policies(online).values()}
    return Experiment(list(specs), _reading_scenarios(), runs, seed)


def _tabulate_readings(results: list[Results]) -> Rows:
    found, rows = dict(zip(_reading_scenarios(), results, strict=True)), []
    for reading, variance in itertools.product(READINGS, SHADOWING_DB):
        scenario = _as_read(reading, variance)
        by_spec = {row["policy"]: row for row in tidy_rows(found[scenario])}
        setting = reading._asdict() | {"variance": variance, "num_ues": scenario.num_ues}
        for name, spec in _reading_policies(reading.online).items():
            rows.append(setting | {"scheduler": name} | by_spec[spec])
    return rows


def select(rows: Rows, **wanted: Any) -> Rows:
    """The rows that have these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


SIMULATIONS = (
    ("clustering", _plan_clustering, _tabulate_clustering),
    ("shadowing", _plan_shadowing, _tabulate_shadowing),
    ("readings", _plan_readings, _tabulate_readings),
)
