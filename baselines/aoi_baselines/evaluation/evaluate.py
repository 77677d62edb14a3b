"""`evaluate`: all policies on the same episodes."""

from typing import Any

from aoi_baselines.evaluation.experiment import Experiment
from aoi_baselines.reports.results import Results
from aoi_gym import load_scenario
from aoi_gym.toolkit.model import ScenarioLike

DEFAULT_EPISODES = 30


def evaluate(
    policies: Any,
    scenario: ScenarioLike = "small",
    *,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    reference: str | None = None,
    bounds: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    progress: bool = False,
    allow_pickle: bool = False,
) -> Results:
    """Run each policy on the episodes with the seeds ``seed``, ``seed + 1``, …

    Args:
        policies: A `Policy`, anything that `make_policy` takes, a list of these, or a dict of them
            by name. In a dict, a list stands for one method's training seeds.
        reference: The policy that the paired differences refer to; by default the first.
        bounds: Whether to compute the gaps to `lower_bound`, on the shadowing of these episodes.
        jobs: Local worker processes; −1 for one per core. Results do not depend on it.
        cluster: The address of a Dask scheduler to run on instead.
        progress: Whether to show a progress bar.
        allow_pickle: Whether to load SB3 zips, which runs the code in them.
    """
    scenarios = [load_scenario(scenario)]
    experiment = Experiment(policies, scenarios, episodes, seed, reference, bounds, allow_pickle)
    return experiment.run(jobs, cluster, progress)[0]
