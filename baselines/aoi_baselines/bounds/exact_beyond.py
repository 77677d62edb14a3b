"""The exact optimum with costs, reported arrivals, batteries and delay, over each UE's own states.

With a delay of d, the state is what was known d slots ago and the d actions since. Their costs are
counted d slots late, which leaves the long-run mean as it is.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.bounds.local_states import LocalStates, TooManyStatesError, local_states
from aoi_gym import Scenario
from aoi_gym.toolkit.model import costs_of, mean_recharge, packet_rate, relative_weights

_MOST_CELLS = 6 * 10**6  # states × actions, in one iteration
_MOST_WORK = 10**9  # the same, over all iterations at one cap
_MOST_LOCAL = 60_000
_EXACT, _ACCEPTABLE = 2e-6, 1e-4  # relative change of the optimum as the age caps grow
_DAMPING = 0.75


class Plan(NamedTuple):
    """The optimum, and the action for each run of pending actions and each UE's state."""

    optimum: float
    ues: list[LocalStates]
    choice: np.ndarray  # (actions ** delay, states of UE 0, states of UE 1, …)


def solve_beyond(scenario: Scenario, splits: np.ndarray, chances: np.ndarray) -> Plan | None:
    """None if it is out of reach. `chances` has each UE's chance of delivery under each split."""
    s, costs = scenario, costs_of(scenario)
    pending = len(splits) ** min(s.feedback_delay_slots, 64)
    shares = relative_weights(s) * costs.factors / s.num_ues
    best = np.maximum(chances.max(axis=0), 1e-9)
    bases = [shape.parameter if shape.kind == "base" else 0 for shape in costs.shapes]
    if (np.take(bases, costs.shape_of) * (1 - best) >= 1).any():
        return None  # the cost grows faster than runs of failures grow rare
    reach = s.num_ues + 3 / best + 3 / packet_rate(s) - 3 + s.feedback_delay_slots
    if s.battery is not None:
        efficiency = np.maximum((chances / np.maximum(splits, 1)).max(axis=0), 1e-9)
        reach += 1 / (efficiency * np.maximum(mean_recharge(s), 1e-9))
    reach = np.maximum(reach, _first_rise(s) + 2)
    plan, change, values = None, math.inf, None
    for growth in itertools.count():
        caps = np.ceil(reach * 1.35**growth)
        if change < _EXACT or pending * len(splits) > _MOST_CELLS / caps.prod():
            break
        try:
            ues = [
                local_states(
                    s, ue, dict(zip(own.tolist(), odds, strict=True)), int(cap), _MOST_LOCAL
                )
                for ue, (own, odds, cap) in enumerate(zip(splits.T, chances.T, caps, strict=True))
            ]
        except TooManyStatesError:
            break
        shape = (pending, *(len(one.ages) for one in ues))
        if math.prod(shape) * len(splits) > _MOST_CELLS:
            break
        own = [shares[i] * costs.shapes[costs.shape_of[i]](one.ages) for i, one in enumerate(ues)]
        values = np.zeros(shape) if plan is None else _carried_over(values, plan.ues, ues)
        solved = _iterate(values, sum(np.ix_(*own)), ues, splits, s.feedback_delay_slots > 0)
        if solved is None:
            break
        optimum, values, choice = solved
        change = abs(optimum - plan.optimum) / max(optimum, 1e-6) if plan else math.inf
        plan = Plan(optimum, ues, choice)
    return plan if change <= _ACCEPTABLE else None


def _first_rise(s: Scenario) -> np.ndarray:
    """The age at which each UE's cost first rises. Caps below it would all agree on nothing."""
    costs = costs_of(s)
    table = costs.table(costs.table_length(10**9))[:, 1:]
    return (table > table[:, :1]).argmax(axis=1)[costs.shape_of] + 1


def _carried_over(values: Any, old: list[LocalStates], new: list[LocalStates]) -> np.ndarray:
    for axis, (before, now) in enumerate(zip(old, new, strict=True), 1):
        ages, packets, levels = np.nonzero(now.place)
        nearest = np.zeros(len(now.ages), np.int64)
        nearest[now.place[ages, packets, levels]] = before.find(ages, packets, now.charges[levels])
        values = values.take(nearest, axis=axis)
    return values


def _after(values: np.ndarray, ues: list[LocalStates], split: np.ndarray) -> np.ndarray:
    """The expected value after a slot with a split."""
    for axis, (one, size) in enumerate(zip(ues, split.tolist(), strict=True), 1):
        turned = np.moveaxis(values, axis, 0)
        moved = one.moves[size] @ turned.reshape(len(turned), -1)
        values = np.moveaxis(moved.reshape(turned.shape), 0, axis)
    return values


def _iterate(
    values: np.ndarray, cost: Any, ues: list[LocalStates], splits: np.ndarray, delayed: bool
) -> tuple[float, np.ndarray, np.ndarray] | None:
    for _ in range(_MOST_WORK // max(values.size * len(splits), 30_000)):
        expected = np.array([_after(values + cost, ues, split) for split in splits])
        # With a delay the first axis is the oldest pending action, and the new one comes last.
        options = expected.reshape(len(values), len(splits), *values.shape[1:])
        options = options if delayed else expected.swapaxes(0, 1)
        gain = options.min(axis=1) - values
        first = float(gain.flat[0])
        values = values + _DAMPING * (gain - first)
        rounding = 1e-13 * np.abs(values)
        if (np.abs(gain - first) <= _EXACT / 8 * max(first, 1e-6) + rounding).all():
            return max(first, 0.0), values, options.argmin(axis=1)
    return None
