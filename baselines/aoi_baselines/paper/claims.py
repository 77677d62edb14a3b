"""The paper's claims, each with a test that it can fail. Its vague words get a stated threshold."""

from typing import NamedTuple

import numpy as np

from aoi_baselines.paper.enumeration import (
    all_schedules,
    best_periodic_aoi,
    best_split,
    expected_ages,
)
from aoi_baselines.paper.experiments import SHADOWING_DB, SHADOWING_MS, Rows, select
from aoi_baselines.theory import round_robin_aoi
from aoi_gym import load_scenario

_PERS = (0.1, 0.5, 0.9)
_ROUNDING = 1e-9
_SHADOWING = {"fixed": None, "varying": SHADOWING_MS}


class Claim(NamedTuple):
    """A claim, the verdict, and the figure that it rests on."""

    claim: str
    holds: bool
    evidence: str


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
    scenario, claims = load_scenario("small", fading="iid", shadowing_db=0), []
    for sizes, scope in (((2, 3, 4), "up to Theorem 2's size"), ((5,), "above that size")):
        found = [best_split(scenario, size) for size in sizes]
        claims.append(
            Claim(
                f"Lemma 1: equal shares are best under i.i.d. fading, {scope}",
                all(even <= best for _, best, even in found),
                "; ".join(
                    f"best {'+'.join(map(str, split))} has Σε = {best:.4g}, equal shares {even:.4g}"
                    for split, best, even in found
                ),
            )
        )
    return claims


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
    claims = []
    for policy, name in (("urllc", "URLLC"), ("unclustered", "no clustering")):
        others = select(rows, policy=policy)
        gains = [row["difference"] / row["mean_aoi"] for row in others]
        wins = sum((row["difference_ci95_low"] or row["difference"]) > 0 for row in others)
        claims.append(
            Claim(
                f"The optimal size beats {name} in all settings",
                wins == len(others),
                f"it wins in {wins} of {len(others)}, with an AoI {min(gains):.1%} to "
                f"{max(gains):.1%} lower",
            )
        )
    return claims


def _column(rows: Rows, name: str, **wanted: object) -> np.ndarray:
    return np.array([row[name] for row in select(rows, **wanted)])


def heuristics(rows: Rows) -> list[Claim]:
    """The full heuristic against the blind scheduler, and against the best policy known."""
    claims = []
    for name, words in (("mean_aoi", "AoI"), ("per", "PER")):
        ratio = _column(rows, name, policy="recursive") / _column(rows, name, policy="round-robin")
        claims.append(
            Claim(
                f"The heuristics lower the {words} at every shadowing",
                bool((ratio < 1).all()),
                f"recursive has {ratio.min():.2f} to {ratio.max():.2f} times round robin's {words}",
            )
        )
    best = _column(rows, "mean_aoi", policy="priced-csi")
    printed = _column(rows, "mean_aoi", policy="recursive") / best
    tuned = _column(rows, "mean_aoi", policy="recursive:cluster_size=best") / best
    near = Claim(
        'The heuristics are "near-optimal": within 25 % of the best policy known',
        bool((printed <= 1.25).all()),
        f"recursive has {printed.min():.1f} to {printed.max():.1f} times priced-csi's AoI, and "
        f"{tuned.min():.1f} to {tuned.max():.1f} times at its best size",
    )
    return [*claims, near]


def blind_under_shadowing(rows: Rows) -> list[Claim]:
    """Round robin at the strongest shadowing against the weakest."""
    claims = []
    for kind, time in _SHADOWING.items():
        weak, *_, strong = select(rows, policy="round-robin", shadowing_ms=time)
        claims.append(
            Claim(
                f'Blind AoI is "satisfactory" under strong {kind} shadowing: at most twice that at '
                f"{SHADOWING_DB[0]} dB, and under 1 % of the UEs starve",
                strong["mean_aoi"] <= 2 * weak["mean_aoi"] and strong["starved_ues"] < 10,
                f"at {SHADOWING_DB[-1]} dB it is {strong['mean_aoi']:.0f} slots against "
                f"{weak['mean_aoi']:.0f}, and {strong['starved_ues']:.1f} of 1000 UEs starve",
            )
        )
    return claims


def check_all(cluster_size: Rows, clustering: Rows, shadowing: Rows) -> list[Claim]:
    """All claims, from the rows of the three experiments."""
    return [
        theorem_1(),
        corollary_1(),
        *lemma_1(),
        *theorem_2(cluster_size),
        *clustering_gain(clustering),
        *heuristics(shadowing),
        *blind_under_shadowing(shadowing),
    ]
