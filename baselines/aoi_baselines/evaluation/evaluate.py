"""`evaluate`, `sweep` and `rollout`: policies on the same episodes."""

from collections.abc import Iterable, Mapping
from typing import Any

from aoi_baselines.episodes.play import OwnMetrics, play
from aoi_baselines.episodes.rollouts import Recorder, Rollout
from aoi_baselines.evaluation.contenders import make_contender, name_policies
from aoi_baselines.evaluation.experiment import Experiment
from aoi_baselines.reports.results import Results
from aoi_baselines.reports.sweeps import Sweep, as_sweep
from aoi_gym import InputError, load_scenario
from aoi_gym.toolkit.model import ScenarioLike, scenario_grid
from aoi_gym.toolkit.support import check_count, shown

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
    metrics: OwnMetrics | None = None,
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
        metrics: Your own figures by name, each a function from a `Rollout` to a number. They get
            intervals and paired differences, in each result's ``metrics``.
    """
    scenarios = [load_scenario(scenario)]
    options = episodes, seed, reference, bounds, allow_pickle, metrics
    return Experiment(policies, scenarios, *options).run(jobs, cluster, progress)[0]


def sweep(
    policies: Any,
    scenario: ScenarioLike = "small",
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    reference: str | None = None,
    bounds: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    progress: bool = False,
    allow_pickle: bool = False,
    metrics: OwnMetrics | None = None,
) -> Sweep:
    """`evaluate` at each point of a grid. Names and classes are made anew for each point.

    Args:
        vary: Scenario fields and their values, such as ``{"snr_db": [0, 5, 10]}``. The first field
            is the plots' x axis.
    """
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"vary={shown(vary)}: give a field's values, as in {{'snr_db': [0, 5]}}")
    grid = scenario_grid(scenario, vary)
    options = episodes, seed, reference, bounds, allow_pickle, metrics
    results = Experiment(policies, [one for _, one in grid], *options).run(jobs, cluster, progress)
    return as_sweep([values for values, _ in grid], results)


def rollout(
    policy: Any, scenario: ScenarioLike = "small", seed: int = 0, *, allow_pickle: bool = False
) -> Rollout:
    """The episode that `evaluate` plays for a seed, slot by slot.

    Args:
        policy: A `Policy`, or anything that `make_policy` takes. Of several training seeds it
            plays the first.
    """
    scenario, seed = load_scenario(scenario), check_count("seed", seed, low=0, high=2**63)
    (name,) = name_policies([policy])
    slots = play(make_contender(name, policy, scenario, allow_pickle).members[0], scenario, [seed])
    recorder = Recorder(next(slots))
    for _ in slots:
        recorder.record()
    return recorder.rollouts([seed])[0]
