"""The options that ``compare`` and ``sweep`` share."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from cyclopts import Parameter

from aoi_baselines.evaluation.evaluate import DEFAULT_EPISODES
from aoi_baselines.evaluation.experiment import Experiment
from aoi_gym import Scenario
from aoi_gym.toolkit.commands import Repeated, Switch, Whole


@Parameter(name="*")
@dataclasses.dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Where the work runs and where it is kept.

    Attributes:
        out: The folder for the results. By default one under runs/, named after the settings.
        overwrite: Replace the run in that folder.
        jobs: Local worker processes; -1 for one per core.
        cluster: The address of a Dask scheduler to run on instead.
    """

    out: Path | None = None
    overwrite: Switch = False
    jobs: Whole = 1
    cluster: str | None = None


@Parameter(name="*")
@dataclasses.dataclass(frozen=True, kw_only=True)
class PolicyOptions:
    """What is compared, and on which episodes.

    Attributes:
        policies: Names, NAME:PARAM=VALUE, module:Class, agents' folders or SB3 zips.
        episodes: Episodes per policy.
        seed: The first episode's seed.
        reference: The policy that differences refer to. By default the first.
        bounds: Compute the lower bounds, and the gaps to them.
        allow_pickle: Load SB3 zips, which runs the code in them.
    """

    policies: Repeated = ()
    episodes: Whole = DEFAULT_EPISODES
    seed: Whole = 0
    reference: str | None = None
    bounds: bool = True
    allow_pickle: Switch = False

    def experiment(self, scenarios: Sequence[Scenario], default: Sequence[str]) -> Experiment:
        """The experiment on these scenarios; with the `default` policies if none were named."""
        policies = list(self.policies or default)
        return Experiment(
            policies,
            scenarios,
            self.episodes,
            self.seed,
            self.reference,
            self.bounds,
            self.allow_pickle,
        )
