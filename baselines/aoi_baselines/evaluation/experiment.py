"""Policies × scenarios × episodes: planning the batches, running them, and summing up."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import joblib
import numpy as np

from aoi_baselines.bounds.relaxation import lower_bound
from aoi_baselines.evaluation.contenders import make_contender, name_policies
from aoi_baselines.evaluation.episodes import batch_size, run_episodes
from aoi_baselines.evaluation.journal import Batch, Figures, Journal
from aoi_baselines.evaluation.results import Episodes, Results, summarise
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
        done = journal.finished() if journal else {}
        batches = list(self._missing(done, jobs))
        levels = [
            [level for level in self.bounds if any(c.level == level for c in point)]
            for point in self.contenders
        ]
        calls = itertools.chain(
            (self._call(batch) for batch in batches),
            (
                joblib.delayed(_bounds)(point, self.scenarios[point], wanted)
                for point, wanted in enumerate(levels)
                if wanted
            ),
        )
        total = self.episodes * sum(len(c.members) for point in self.contenders for c in point)
        finished = total - sum(batch.end - batch.first for batch in batches)
        bounds: dict[int, dict[str, float]] = {}
        with progress_bar("Episodes", total, progress, finished) as advance:
            for key, result in run_all(calls, jobs, cluster):
                if isinstance(key, Batch):
                    done[key] = result
                    if journal:
                        journal.keep(key, result)
                    finished += key.end - key.first
                    advance(finished, "Bounds" if finished == total and self.bounds else None)
                else:
                    bounds[key] = result
        gathered = self._gather(done)
        return [self._results(p, gathered, bounds.get(p, {})) for p in range(len(self.scenarios))]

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
        return joblib.delayed(_run_batch)(batch, policy, self.scenarios[batch.point], seeds)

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
        policies = {
            contender.name: summarise(
                episodes[contender.name],
                episodes[self.reference],
                scenario.slot_ms,
                bounds.get(contender.level),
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
            bounds=bounds,
            versions=versions(),
            policies=policies,
        )


def _run_batch(
    batch: Batch, policy: Any, scenario: Scenario, seeds: range
) -> tuple[Batch, Figures]:
    return batch, run_episodes(policy, scenario, seeds)


def _bounds(point: int, scenario: Scenario, levels: list[str]) -> tuple[int, dict[str, float]]:
    bounds = {level: lower_bound(scenario, level) for level in levels}
    return point, {level: bound for level, bound in bounds.items() if bound is not None}
