"""The paper's claims, each with a test that it can fail. Its vague words get a stated threshold."""

import functools
from collections.abc import Callable

import numpy as np

from aoi_baselines.paper.enumeration import (
    all_schedules,
    best_periodic_aoi,
    best_split,
    expected_ages,
)
from aoi_baselines.paper.experiments import Rows, select
from aoi_baselines.paper.readings import MEAN_POWERS, READINGS, Claim, over_readings, with_power
from aoi_baselines.theory.closed_forms import round_robin_aoi
from aoi_gym import load_scenario

_PERS = (0.1, 0.5, 0.9)
_ROUNDING = 1e-9


def theorem_1() -> Claim:
    """Round robin against all schedules of three UEs."""
    schedules = all_schedules(3, 1, 9)
    cycle = np.eye(3, dtype=bool)[np.arange(9) % 3][None]
    excess = 0.0
    for per in _PERS:
        own, others = (expected_ages(s, per, 1.0).mean(axis=2) for s in (cycle, schedules))
        long_run = round_robin_aoi(3, 1, per) - best_periodic_aoi(3, 1, per, 9)
        excess = max(excess, float((own - others.min(axis=0)).max()), long_run)
    return Claim(
        "Theorem 1: round robin is the best blind schedule",
        excess < _ROUNDING,
        f"among all {len(schedules):,} schedules of 3 UEs over 9 slots, at ε = 0.1, 0.5 and 0.9, "
        f"the best is {excess:.6f} slots below it, at any slot or repeated for ever",
    )


def corollary_1() -> Claim:
    """Clustered round robin against all periodic schedules."""
    excess = max(
        round_robin_aoi(ues, size, per) - best_periodic_aoi(ues, size, per, longest)
        for ues, size, longest in ((3, 2, 9), (4, 2, 6), (4, 3, 8), (5, 2, 5))
        for per in _PERS
    )
    return Claim(
        "Corollary 1: so is clustered round robin, in the long run",
        excess < _ROUNDING,
        "among all periodic schedules of (I, l) = (3, 2), (4, 2), (4, 3), (5, 2) with periods "
        f"up to 9, 6, 8, 5, the best is {max(excess, 0):.6f} slots below it",
    )


def lemma_1() -> list[Claim]:
    """The even split against all splits, up to Theorem 2's size and just above it."""

    def outcome(mean_power: int, sizes: tuple[int, ...]) -> tuple[bool, str]:
        small = load_scenario("small", fading="iid", shadowing_db=0)
        scenario = load_scenario(small, snr_db=with_power(small.sorted_snr_db[0], mean_power))
        found = [best_split(scenario, size) for size in sizes]
        return all(even <= best for _, best, even in found), "; ".join(
            f"best {'+'.join(map(str, split))} has Σε = {best:.4g}, equal shares {even:.4g}"
            for split, best, even in found
        )

    return [
        over_readings(
            f"Lemma 1: equal shares are best under i.i.d. fading, {scope}",
            {(f"mean power {power}",): outcome(power, sizes) for power in MEAN_POWERS},
        )
        for sizes, scope in (((2, 3, 4), "up to Theorem 2's size"), ((5,), "above that size"))
    ]


def theorem_2(rows: Rows) -> list[Claim]:
    """The formula against the search."""
    error = max(abs(row["theorem_2"] / row["search_real"] - 1) for row in rows)
    loss = max(row["aoi_rounded"] / row["aoi_search_whole"] - 1 for row in rows)
    by_ues = [row["search_real"] for row in select(rows, field="num_ues")]
    return [
        Claim(
            "Theorem 2: its size is within 1 % of exhaustive search",
            error <= 0.01,
            f"they differ by at most {error:.2%} over {len(rows)} settings; rounding it costs at "
            f"most {loss:.2%} of AoI against the search over whole sizes",
        ),
        Claim(
            "Theorem 2: the optimal size does not depend on the number of UEs",
            max(by_ues) <= 1.001 * min(by_ues),
            f"the search finds {min(by_ues):.3f} to {max(by_ues):.3f} for 50 to 2000 UEs",
        ),
    ]


def clustering_gain(rows: Rows) -> list[Claim]:
    """The optimal size against the two others, by the paired intervals."""
    claims, own = [], _column(rows, "cluster_size", policy="round-robin")
    for policy, name in (("urllc", "URLLC"), ("unclustered", "no clustering")):
        pairs = zip(select(rows, policy=policy), own, strict=True)
        others = [row for row, size in pairs if row["cluster_size"] != size]
        gains = [row["difference"] / row["mean_aoi"] for row in others] or [0.0]
        wins = sum((row["difference_ci95_low"] or row["difference"]) > 0 for row in others)
        ties = len(own) - len(others)
        claims.append(
            Claim(
                f"The optimal size beats {name} wherever the two differ",
                0 < wins == len(others),
                f"it wins in {wins} of {len(others)} settings, with an AoI {min(gains):.1%} to "
                f"{max(gains):.1%} lower"
                + f"; in {ties} more both pick the same size"
                * (ties > 0),
            )
        )
    return claims


def _column(rows: Rows, name: str, **wanted: object) -> np.ndarray:
    return np.array([row[name] for row in select(rows, **wanted)])


def _over_readings(
    claim: str, rows: Rows, judge: Callable[[Rows], tuple[bool, str]], more: str = ""
) -> Claim:
    outcomes = {one.words(): judge(select(rows, **one._asdict())) for one in READINGS}
    return over_readings(claim, outcomes, more)


def _lower(figure: str, words: str, rows: Rows) -> tuple[bool, str]:
    own, blind = (_column(rows, figure, scheduler=name) for name in ("recursive", "round-robin"))
    lower, ratio = int((own < blind).sum()), own / np.maximum(blind, 1e-300)
    return 2 * lower > len(own), (
        f"recursive has {ratio.min():.2f} to {ratio.max():.2f} times round robin's {words}, "
        f"and less at {lower} of {len(own)} shadowings"
    )


def _near_optimal(rows: Rows) -> tuple[bool, str]:
    own, best = (_column(rows, "mean_aoi", scheduler=name) for name in ("recursive", "priced-csi"))
    ratio = own / best
    evidence = f"recursive has {ratio.min():.1f} to {ratio.max():.1f} times priced-csi's AoI"
    return bool((ratio <= 1.25).all()), evidence


def _satisfactory(rows: Rows) -> tuple[bool, str]:
    weak, *_, strong = select(rows, scheduler="round-robin")
    starved = strong["starved_ues"] / strong["num_ues"]
    return strong["mean_aoi"] <= 2 * weak["mean_aoi"] and starved < 0.01, (
        f"it is {strong['mean_aoi']:.0f} slots against {weak['mean_aoi']:.0f}, "
        f"and {starved:.1%} of the UEs starve"
    )


def under_fading(readings: Rows, shadowing: Rows) -> list[Claim]:
    """The claims of the system-level simulation, under each reading of it."""
    tuned = _column(shadowing, "mean_aoi", policy="recursive:cluster_size=best")
    tuned = tuned / _column(shadowing, "mean_aoi", policy="priced-csi")
    return [
        *(
            _over_readings(
                f'The heuristics "generally" lower the {words}: at most shadowings',
                readings,
                functools.partial(_lower, figure, words),
            )
            for figure, words in (("mean_aoi", "AoI"), ("per", "PER"))
        ),
        _over_readings(
            'The heuristics are "near-optimal": within 25 % of the best policy known',
            readings,
            _near_optimal,
            f", and {tuned.min():.1f} to {tuned.max():.1f} times at its best size",
        ),
        _over_readings(
            'Blind AoI is "satisfactory" under strong shadowing: at the strongest at most twice '
            "that at the weakest, and under 1 % of the UEs starve",
            readings,
            _satisfactory,
        ),
    ]


def check_all(cluster_size: Rows, clustering: Rows, shadowing: Rows, readings: Rows) -> list[Claim]:
    """All claims, from the rows of the experiments. Those on a flat channel have one reading."""
    return [
        theorem_1(),
        corollary_1(),
        *lemma_1(),
        *theorem_2(cluster_size),
        *clustering_gain(clustering),
        *under_fading(readings, shadowing),
    ]
