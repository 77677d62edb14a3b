"""Policies × scenarios × episodes: planning the batches, running them, and summing up."""

import copy
import functools
import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from aoi_baselines.bounds.relaxation import bound_of_kind
from aoi_baselines.evaluation.contenders import make_contender, name_policies
from aoi_baselines.evaluation.corrections import still_right
from aoi_baselines.evaluation.episodes import batch_size, run_episodes
from aoi_baselines.evaluation.journal import Batch, Figures, Journal
from aoi_baselines.evaluation.metrics import figure_names
from aoi_baselines.evaluation.results import Episodes, Results, summarise
from aoi_baselines.evaluation.stored import is_number
from aoi_baselines.evaluation.workers import run_all, worker_count
from aoi_gym import LEVELS, Scenario
from aoi_gym.channels import CHANNELS, channel_class
from aoi_gym.errors import check_choice, check_count
from aoi_gym.files import file_digest, versions
from aoi_gym.plugins import source_digest
from aoi_gym.seeds import EVALUATION_END
from aoi_gym.terminal import progress_bar

MAX_EPISODES = 10**7


class Experiment:
    """All its input is checked, and all its policies are made, before any episode runs."""

    def __init__(
        self,
        policies: Any,
        scenarios: Sequence[Scenario],
        episodes: int,
        seed: int,
        reference: str | None = None,
        bounds: bool | Sequence[str] = False,
        allow_pickle: bool = False,
    ) -> None:
        self.scenarios = scenarios
        self.bounds = list(LEVELS if bounds is True else bounds or [])  # the levels that get one
        self.episodes = check_count("episodes", episodes, high=MAX_EPISODES)
        self.seed = check_count("seed", seed, low=0, high=EVALUATION_END - self.episodes)
        named = name_policies(policies)
        self.reference = check_choice("reference", reference or next(iter(named)), named)
        self.contenders = [
            [make_contender(name, spec, scenario, allow_pickle) for name, spec in named.items()]
            for scenario in scenarios
        ]

    def settings(self) -> dict[str, Any]:
        """All that the results depend on, as JSON values."""
        traces = sorted({scenario.trace for scenario in self.scenarios if scenario.trace})
        own = {
            str(s.to_dict()["fading"]): s.fading for s in self.scenarios if s.fading not in CHANNELS
        }
        return {
            "scenario": self.scenarios[0].to_dict(),
            "policies": [contender.name for contender in self.contenders[0]],
            "episodes": self.episodes,
            "seed": self.seed,
            "reference": self.reference,
            "bounds": self.bounds,
            "content of": {path: file_digest(path) for path in traces}
            | {name: source_digest(channel_class(fading)) for name, fading in own.items()}
            | {contender.name: contender.fingerprint() for contender in self.contenders[0]},
        }

    def run(
        self,
        jobs: int = 1,
        cluster: str | None = None,
        progress: bool = False,
        journal: Journal | None = None,
    ) -> list[Results]:
        """The results at each scenario. Batches in `journal` are not run again."""
        jobs = worker_count(jobs)
        done = journal.finished(self._usable) if journal else {}
        batches = list(self._missing(done, jobs))
        seeds = range(self.seed, self.seed + self.episodes)
        calls = itertools.chain(
            (self._call(batch) for batch in batches),
            (
                functools.partial(_bound, point, scenario, kind, seeds)
                for point, scenario in enumerate(self.scenarios)
                for kind in self._bound_kinds(point)
            ),
        )
        total = self.episodes * sum(len(c.members) for point in self.contenders for c in point)
        finished = total - sum(batch.end - batch.first for batch in batches)
        bounds: list[dict[str, float]] = [{} for _ in self.scenarios]  # by kind
        with progress_bar("Episodes", total, progress, finished) as advance:
            for key, result in run_all(calls, jobs, cluster):
                if isinstance(key, Batch):
                    done[key] = result
                    if journal:
                        journal.keep(key, result)
                    finished += key.end - key.first
                    advance(finished, "Bounds" if finished == total and self.bounds else None)
                elif result is not None:
                    bounds[key[0]][key[1]] = result
        gathered = self._gather(done)
        return [self._results(point, gathered, found) for point, found in enumerate(bounds)]

    def without(self, names: Collection[str]) -> "Experiment":
        """The same experiment with fewer policies."""
        fewer = copy.copy(self)
        fewer.contenders = [[c for c in point if c.name not in names] for point in self.contenders]
        return fewer

    def _bound_kinds(self, point: int) -> list[str]:
        bounded = [c for c in self.contenders[point] if c.level in self.bounds]
        kinds = {contender.bound_kind(self.scenarios[point]) for contender in bounded}
        return sorted(kinds | {"any"}) if kinds else []

    def _usable(self, batch: Batch, figures: Any, revision: int) -> bool:
        """Whether a stored batch is whole, and has no figure that was corrected since."""
        try:
            scenario = self.scenarios[batch.point]
            policy = self.contenders[batch.point][batch.contender].members[batch.member]
            whole = sorted(figures) == sorted(figure_names(scenario)) and all(
                len(values) == batch.end - batch.first and all(map(is_number, values))
                for values in figures.values()
            )
        except (IndexError, TypeError, AttributeError):
            return False
        whole = whole and batch.end <= self.episodes
        return whole and still_right(revision, policy, scenario, figures["cluster_size"])

    def _runs(self) -> Iterator[tuple[int, int, int]]:
        for point, contenders in enumerate(self.contenders):
            for place, contender in enumerate(contenders):
                for member in range(len(contender.members)):
                    yield point, place, member

    def _missing(self, done: dict[Batch, Figures], jobs: int) -> Iterator[Batch]:
        wanted = {run: np.ones(self.episodes, dtype=bool) for run in self._runs()}
        for batch in done:
            wanted[batch[:3]][batch.first : batch.end] = False
        for run, mask in wanted.items():
            size = min(batch_size(self.scenarios[run[0]]), -(-self.episodes // jobs))
            edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
            for start, end in zip(edges[::2], edges[1::2], strict=True):
                for first in range(start, end, size):
                    yield Batch(*run, first, min(first + size, end))

    def _call(self, batch: Batch) -> Any:
        policy = self.contenders[batch.point][batch.contender].members[batch.member]
        seeds = range(self.seed + batch.first, self.seed + batch.end)
        return functools.partial(_run_batch, batch, policy, self.scenarios[batch.point], seeds)

    def _gather(self, done: dict[Batch, Figures]) -> dict[tuple[int, int], Episodes]:
        gathered: dict[tuple[int, int], Episodes] = {}
        for batch, figures in done.items():
            members = self.contenders[batch.point][batch.contender].members
            episodes = gathered.setdefault(batch[:2], {})
            for name, values in figures.items():
                if name not in episodes:
                    episodes[name] = [[np.nan] * self.episodes for _ in members]
                episodes[name][batch.member][batch.first : batch.end] = values
        return gathered

    def _results(
        self, point: int, gathered: dict[tuple[int, int], Episodes], bounds: dict[str, float]
    ) -> Results:
        scenario, contenders = self.scenarios[point], self.contenders[point]
        episodes = {c.name: gathered[point, place] for place, c in enumerate(contenders)}
        kinds = {
            c.name: c.bound_kind(scenario) for c in contenders if bounds and c.level in self.bounds
        }
        levels = {
            kind: {c.level for c in contenders if kinds.get(c.name) in (kind, "spread")}
            for kind in ("any", "spread")
        }
        by_level = {
            kind: {level: bounds[kind] for level in LEVELS if level in found}
            for kind, found in levels.items()
        }
        policies = {
            contender.name: summarise(
                episodes[contender.name],
                episodes[self.reference],
                scenario.slot_ms,
                bounds.get(kinds.get(contender.name, "")),
                bound_kind=kinds.get(contender.name),
                level=contender.level,
                warm_start=getattr(contender.members[0], "warm_start", None),
            )
            for contender in contenders
        }
        return Results(
            scenario=scenario.to_dict(),
            seed=self.seed,
            episodes=self.episodes,
            reference=self.reference,
            bounds=by_level["any"],
            spread_bounds=by_level["spread"],
            versions=versions(),
            policies=policies,
        )


def _run_batch(
    batch: Batch, policy: Any, scenario: Scenario, seeds: range
) -> tuple[Batch, Figures]:
    return batch, run_episodes(policy, scenario, seeds)


def _bound(
    point: int, scenario: Scenario, kind: str, seeds: range
) -> tuple[tuple[int, str], float | None]:
    return (point, kind), bound_of_kind(scenario, kind, seeds)
