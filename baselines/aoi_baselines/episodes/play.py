"""One policy on one batch of episodes: the unit of work."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from aoi_baselines.episodes.metrics import Metrics
from aoi_baselines.policy import BatchedPolicy
from aoi_baselines.schedulers.stages.own_stages import OwnObservation
from aoi_gym import InputError, Scenario
from aoi_gym.toolkit.simulation import Simulator

_BATCH_CELLS = 300_000  # UEs × bands + sub-carriers: about what stays in a core's cache
_LARGEST_BATCH = 64


def batch_size(scenario: Scenario) -> int:
    """How many episodes to simulate at once. Results do not depend on it."""
    cells = scenario.num_ues * max(scenario.num_bands, 16) + scenario.num_subcarriers
    cells += scenario.num_ues * scenario.num_bands * scenario.feedback_delay_slots // 8
    return int(np.clip(_BATCH_CELLS // cells, 1, _LARGEST_BATCH))


def play(
    policy: Any, scenario: Scenario, seeds: Sequence[int], keeps_owners: bool = True
) -> Iterator[Simulator]:
    """Yield the simulator after the reset and after each slot. `policy` itself is not changed."""
    observation = getattr(policy, "observation", "dict")
    action = getattr(policy, "action", "allocation")
    simulator = Simulator(scenario, policy.level, len(seeds), observation, action, keeps_owners)
    if isinstance(policy, BatchedPolicy):
        batched = copy.deepcopy(policy)
        batched.reset(seeds)
        views = simulator.fields if observation == "dict" else simulator.vectors

        def actions() -> Any:
            return batched.act_batch(views)
    else:
        copies = [copy.deepcopy(policy) for _ in seeds]
        for one, seed in zip(copies, seeds, strict=True):
            one.reset(seed)

        def actions() -> Any:
            wrap: Any = OwnObservation if observation == "dict" else np.asarray
            return [one.act(wrap(simulator.observe_one(net))) for net, one in enumerate(copies)]

    simulator.reset(seeds)
    yield simulator
    for _ in range(scenario.episode_slots):
        chosen = actions()
        try:
            simulator.step(chosen)
        except InputError:
            if isinstance(chosen, list):
                _blame_one(simulator, chosen)
            raise
        yield simulator


def _blame_one(simulator: Simulator, actions: list[Any]) -> None:
    """Raise the error of a single network's action, as its author knows no batch."""
    single = Simulator(simulator.scenario, "blind", 1, "dict", simulator.action)
    single.reset([0])
    for action in actions:
        single.step_single(action)


def run_episodes(policy: Any, scenario: Scenario, seeds: Sequence[int]) -> dict[str, list[float]]:
    """The figures of each seed's episode."""
    figures: dict[str, list[float]] = {}
    size = batch_size(scenario)
    for first in range(0, len(seeds), size):
        slots = play(policy, scenario, seeds[first : first + size], keeps_owners=False)
        metrics = Metrics(next(slots))
        for slot, _ in enumerate(slots):
            if slot >= scenario.warmup_slots:
                metrics.record()
        for name, values in metrics.per_episode().items():
            figures.setdefault(name, []).extend(values)
    return figures
