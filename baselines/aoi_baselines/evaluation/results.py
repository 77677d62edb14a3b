"""What an evaluation measured, and its stored form results.json."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aoi_baselines.evaluation.intervals import interval
from aoi_baselines.evaluation.tables import as_text, tidy_rows, write_csv
from aoi_gym import InputError
from aoi_gym.errors import unknown
from aoi_gym.files import read_json, write_json

FORMAT = 1
RESULTS_FILE = "results.json"
OUTPUTS = ("results.csv", "results.png", RESULTS_FILE)

Episodes = dict[str, list[list[float]]]  # figure → training seed → episode


@dataclasses.dataclass(frozen=True, kw_only=True)
class PolicyResult:
    """One policy's figures: means over the episodes of each episode's value. Ages are in slots.

    Attributes:
        mean_aoi: The weighted mean age over UEs and measured slots.
        ci95: Its interval, which includes the variance between training seeds.
        gap: ``mean_aoi`` over the level's lower bound, minus 1.
        difference: ``mean_aoi`` minus the reference's.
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
    episodes: Episodes = dataclasses.field(repr=False)


def summarise(
    episodes: Episodes, reference: Episodes, slot_ms: float, bound: float | None, **labels: Any
) -> PolicyResult:
    """The result of a policy from its episodes and the reference's."""
    means = {name: float(np.mean(values)) for name, values in episodes.items()}
    own, other = np.array(episodes["mean_aoi"]), np.array(reference["mean_aoi"])
    return PolicyResult(
        **means,  # type: ignore[arg-type]
        **labels,
        ci95=interval(own),
        mean_aoi_ms=means["mean_aoi"] * slot_ms,
        gap=None if bound is None else means["mean_aoi"] / bound - 1,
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
        bounds: The lower bound of each level that was asked for and has one.
    """

    scenario: dict[str, Any]
    seed: int
    episodes: int
    reference: str
    bounds: dict[str, float]
    versions: dict[str, str]
    policies: dict[str, PolicyResult]

    def __getitem__(self, name: str) -> PolicyResult:
        if name not in self.policies:
            raise KeyError(str(unknown("policy", name, self.policies)))
        return self.policies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.policies)

    def __len__(self) -> int:
        return len(self.policies)

    def __str__(self) -> str:
        return as_text(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        return {"format": FORMAT, **vars(self), "policies": {k: vars(v) for k, v in self.items()}}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json, results.csv and results.png into a folder."""
        from aoi_baselines.evaluation.plots import plot_comparison  # matplotlib is slow to load

        folder, content = Path(folder), self.to_dict()
        for name in OUTPUTS:
            if (folder / name).exists() and not overwrite:
                raise InputError(
                    f"{folder / name} exists: choose another folder, or overwrite=True"
                )
        write_csv(folder / "results.csv", tidy_rows(content))
        plot_comparison(folder / "results.png", content)
        write_json(folder / RESULTS_FILE, content)


def load_results(path: str | os.PathLike[str]) -> Results:
    """Read a results.json, or the one in a folder."""
    path = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
    return results_from(read_json(path, FORMAT), path)


def results_from(content: dict[str, Any], path: Path) -> Results:
    """The reverse of `Results.to_dict`. `path` is what an error names."""
    try:
        fields = {field.name: content[field.name] for field in dataclasses.fields(Results)}
        fields["policies"] = {name: _policy_from(row) for name, row in content["policies"].items()}
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} holds no results of aoi-gym: bad or missing {error}") from None
    return Results(**fields)


def _policy_from(row: dict[str, Any]) -> PolicyResult:
    intervals = {key: tuple(value) for key, value in row.items() if isinstance(value, list)}
    return PolicyResult(**row | intervals)  # type: ignore[arg-type]
