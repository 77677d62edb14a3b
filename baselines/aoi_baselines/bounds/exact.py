"""The exact optimum of a tiny static network, by relative value iteration over the ages."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.policy import BatchedPolicy, Observation
from aoi_baselines.theory.closed_forms import success_alone
from aoi_gym import InputError, Scenario, load_scenario
from aoi_gym.toolkit.model import ScenarioLike, flat_per, from_db, relative_weights

MAX_UES = 4
MAX_SPLITS = 2000
MAX_WORK = 2 * 10**7  # states × (splits + outcomes), in one iteration
_EXACT, _ACCEPTABLE = 1e-8, 1e-4  # relative change of the optimum as the age caps grow
_DAMPING = 0.75  # the optimal schedule may be periodic, and undamped iteration would then cycle


class _Solution(NamedTuple):
    mean_aoi: float
    splits: np.ndarray  # (actions, I), the sub-carriers of each UE
    choice: np.ndarray  # an action for each vector of ages − 1, up to the caps


def optimal_aoi(scenario: ScenarioLike) -> float:
    """The least long-run mean age of any policy, in slots.

    It takes networks of up to four UEs without fading, shadowing or random arrivals.
    """
    return _solve(load_scenario(scenario)).mean_aoi


class OptimalPolicy(BatchedPolicy):
    """The policy that achieves `optimal_aoi`."""

    level = "ack-rssi"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        _, splits, self._choice = _solve(scenario)
        owners, total = np.arange(scenario.num_ues + 1), scenario.num_subcarriers
        self._owners = np.array([np.repeat(owners, [*s, total - s.sum()]) for s in splits])

    def decide(self, obs: Observation) -> np.ndarray:
        """Look the ages up."""
        ages = np.clip(obs["aoi"], 1, self._choice.shape)
        return self._owners[self._choice[tuple(ages.T - 1)]]


@functools.lru_cache(maxsize=8)
def _solve(scenario: Scenario) -> _Solution:
    _check_tiny(scenario)
    splits, outcome_chances = _actions(scenario)
    weights, alone = relative_weights(scenario), np.maximum(success_alone(scenario), 1e-9)
    # A UE's ages reach about its period in Kadota's bound, plus a run of failures.
    reach = np.sqrt(weights / alone).sum() / np.sqrt(weights * alone) + 3 / alone
    previous, change, solution = math.inf, math.inf, None
    values = np.zeros((1,) * scenario.num_ues)
    for growth in itertools.count():
        caps = np.ceil(reach * 1.35**growth)
        work = caps.prod() * sum(outcome_chances.shape)
        if change < _EXACT or work * (3 if growth == 0 else 1) > MAX_WORK:
            break
        values = np.pad(
            values, [(0, int(c) - n) for c, n in zip(caps, values.shape, strict=True)], "edge"
        )
        mean_aoi, values, choice = _iterate(values, weights, outcome_chances)
        solution = _Solution(mean_aoi, splits, choice)
        previous, change = mean_aoi, abs(mean_aoi - previous) / mean_aoi
    if solution is None or change > _ACCEPTABLE:
        raise InputError(
            f"the exact optimum is out of reach: with num_ues={scenario.num_ues} and a weakest "
            f"chance of delivery of {alone.min():.2g}, the ages span too many states; "
            "use fewer or stronger UEs, or lower_bound"
        )
    return solution


def _check_tiny(scenario: Scenario) -> None:
    ues, total = scenario.num_ues, scenario.num_subcarriers
    if ues > MAX_UES or math.comb(total + ues - 1, ues - 1) > MAX_SPLITS:
        raise InputError(
            f"num_ues={ues} on num_subcarriers={total} is too large for the exact optimum: it "
            f"takes {MAX_UES} UEs and {MAX_SPLITS} splits of the sub-carriers; use lower_bound"
        )
    needs = {"fading": "none", "shadowing_db": 0, "arrival_prob": 1}
    for field, needed in needs.items():
        value = getattr(scenario, field)
        if np.any(np.asarray(value) != needed):
            raise InputError(
                f"{field}={value!r}: the exact optimum needs {field}={needed!r}; use lower_bound"
            )


def _actions(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The splits, and for each the chance of each set of deliveries.

    On a flat channel one more sub-carrier never harms, so only full splits are needed.
    """
    ues, total = scenario.num_ues, scenario.num_subcarriers
    cuts = itertools.combinations_with_replacement(range(total + 1), ues - 1)
    splits = np.array([np.diff([0, *cut, total]) for cut in cuts])
    snr = from_db(scenario.per_ue("snr_db"))
    per = flat_per(snr, splits, scenario.packet_bits, scenario.slot_symbols)
    if scenario.reject_above_max_per:
        per = np.where(per > scenario.max_per, 1.0, per)
    delivered = np.array(list(itertools.product([False, True], repeat=ues)))
    return splits, np.where(delivered, 1 - per[:, None], per[:, None]).prod(axis=-1)


def _iterate(
    values: np.ndarray, weights: np.ndarray, outcome_chances: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    caps = values.shape
    ages = np.indices(caps).reshape(len(caps), -1)
    cost = weights @ (ages + 1) / len(caps)
    older = np.minimum(ages + 1, np.array(caps)[:, None] - 1)
    outcomes = itertools.product([1, 0], repeat=len(caps))
    following = np.array([np.ravel_multi_index(older * np.c_[[*kept]], caps) for kept in outcomes])
    values = values.ravel()
    while True:
        expected = outcome_chances @ (cost + values)[following]
        gain = expected.min(axis=0) - values
        values = values + _DAMPING * (gain - gain[0])
        if np.ptp(gain) < _EXACT * gain[0] / 4:
            return float(gain[0]), values.reshape(caps), expected.argmin(axis=0).reshape(caps)
