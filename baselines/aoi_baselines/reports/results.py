"""What an evaluation measured, and its stored form results.json."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aoi_baselines.reports.intervals import interval
from aoi_baselines.reports.tables import as_text, tidy_rows, write_csv
from aoi_gym import InputError
from aoi_gym.toolkit.support import is_ours, locked, remove_files, unknown, write_json

FORMAT = 2
SETTINGS_FILE = "settings.json"  # beside the results of a command
RESULTS_FILE = "results.json"
OUTPUTS = ("results.csv", "results.png", RESULTS_FILE)

Episodes = dict[str, list[list[float]]]  # figure → training seed → episode


@dataclasses.dataclass(frozen=True, kw_only=True)
class PolicyResult:
    """One policy's figures: means over the episodes of each episode's value. Ages are in slots.

    Attributes:
        mean_aoi: The weighted mean age over UEs and measured slots.
        ci95: Its interval, which includes the variance between training seeds.
        gap: ``mean_aoi``, or ``mean_cost`` where there is one, over ``bound``, minus 1.
        difference: That figure minus the reference's.
        difference_ci95: Its interval, from the pairs of episodes.
        peak_aoi: The mean age just before an update.
        p99_aoi: The 99th percentile of the ages.
        max_aoi: The highest age.
        worst_ue_aoi: The mean age of the worst UE.
        starved_ues: UEs without a delivery in the measured slots.
        per: The mean error probability of the transmissions.
        above_max_per: The share of transmissions whose error probability passed ``max_per``.
        cluster_size: UEs granted per slot.
        late: The weighted share of ages above ``deadline_slots``, where that is set.
        warm_start: The baseline that an agent imitated before training, if any.
        bound: The lower bound for this policy, on the shadowing that the episodes drew.
        bound_kind: ``any`` if that holds for any policy, ``spread`` if for spread grants.
        mean_cost: The weighted mean of ``age_cost`` over UEs and slots, where that is set.
        cost_ci95: Its interval.
        energy_used: Sub-carriers paid for per slot by all UEs together, with batteries.
        lost_grants: Grants per slot that a battery could not pay for.
        backlog: The packets in the longest FIFO queue at an episode's end.
        ignores: The scenario's fields beyond the paper's model that the policy does not heed.
        episodes: Each figure's values, by training seed and then by episode.
    """

    level: str
    mean_aoi: float
    ci95: tuple[float, float] | None
    mean_aoi_ms: float
    gap: float | None
    difference: float
    difference_ci95: tuple[float, float] | None
    peak_aoi: float
    p99_aoi: float
    max_aoi: float
    worst_ue_aoi: float
    starved_ues: float
    per: float
    above_max_per: float
    cluster_size: float
    late: float | None = None
    training_seeds: int
    warm_start: str | None
    bound: float | None = None
    bound_kind: str | None = None
    mean_cost: float | None = None
    cost_ci95: tuple[float, float] | None = None
    energy_used: float | None = None
    lost_grants: float | None = None
    backlog: float | None = None
    ignores: tuple[str, ...] = ()
    episodes: Episodes = dataclasses.field(repr=False)

    @property
    def score(self) -> float:
        """What it is ranked by: `mean_cost` where there is one, and else `mean_aoi`."""
        return self.mean_aoi if self.mean_cost is None else self.mean_cost

    @property
    def score_ci95(self) -> tuple[float, float] | None:
        """The interval of `score`."""
        return self.ci95 if self.mean_cost is None else self.cost_ci95

    def fields(self) -> dict[str, Any]:
        """Its attributes, without those of the mechanisms that are off."""
        optional = ("mean_cost", "energy_used", "lost_grants", "backlog", "ignores")
        off = {name for name in optional if getattr(self, name) in (None, ())}
        off |= {"cost_ci95"} if "mean_cost" in off else set()
        return {name: value for name, value in vars(self).items() if name not in off}


def summarise(
    episodes: Episodes, reference: Episodes, slot_ms: float, bound: float | None, **labels: Any
) -> PolicyResult:
    """The result of a policy from its episodes and the reference's."""
    means = {name: float(np.mean(values)) for name, values in episodes.items()}
    goal = "mean_cost" if "mean_cost" in episodes else "mean_aoi"
    own, other = np.array(episodes[goal]), np.array(reference[goal])
    return PolicyResult(
        **means,  # type: ignore[arg-type]
        **labels,
        ci95=interval(np.array(episodes["mean_aoi"])),
        cost_ci95=interval(own) if goal == "mean_cost" else None,
        mean_aoi_ms=means["mean_aoi"] * slot_ms,
        bound=bound,
        gap=means[goal] / bound - 1 if bound else None,
        difference=float(own.mean() - other.mean()),
        difference_ci95=interval(own - own) if episodes is reference else interval(own, other),
        training_seeds=len(own),
        episodes=episodes,
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Results(Mapping[str, PolicyResult]):
    """Each policy's `PolicyResult` by its name. Printing it gives the tables.

    Attributes:
        scenario: The scenario's fields.
        seed: Episode k had the seed ``seed + k``.
        bounds: The lower bound for any policy, of each level that was asked for and has one.
            In format 1 it is the bound for spread grants, where there is one.
        spread_bounds: The tighter one of each level at which a policy is known to spread.
        format: The version of the file that they were read from.
    """

    scenario: dict[str, Any]
    seed: int
    episodes: int
    reference: str
    bounds: dict[str, float]
    versions: dict[str, str]
    policies: dict[str, PolicyResult]
    spread_bounds: dict[str, float] = dataclasses.field(default_factory=dict)
    format: int = FORMAT

    def __getitem__(self, name: str) -> PolicyResult:
        if name not in self.policies:
            raise KeyError(str(unknown("policy", name, self.policies)))
        return self.policies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.policies)

    def __len__(self) -> int:
        return len(self.policies)

    def __str__(self) -> str:
        return as_text(self)

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        later = ("spread_bounds", "bound", "bound_kind") if self.format == 1 else ()

        def kept(fields: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in fields.items() if name not in later}

        policies = {name: kept(result.fields()) for name, result in self.items()}
        return {"format": self.format} | kept(vars(self)) | {"policies": policies}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json, results.csv and results.png into a folder."""
        folder = Path(folder)
        with locked(folder):
            taken = [folder / name for name in OUTPUTS if (folder / name).exists()]
            if taken and not overwrite:
                raise InputError(f"{taken[0]} exists: choose another folder, or overwrite=True")
            if taken and is_ours(folder / SETTINGS_FILE):
                remove_files(folder, [SETTINGS_FILE])  # or its command would show these as its own
            write_results(self, folder)


def write_results(results: Results, folder: Path) -> None:
    """`Results.save` for a folder that is already claimed."""
    from aoi_baselines.reports.plots import plot_comparison  # matplotlib is slow to load

    write_csv(folder / "results.csv", tidy_rows(results))
    plot_comparison(folder / "results.png", results)
    write_json(folder / RESULTS_FILE, results.to_dict())
