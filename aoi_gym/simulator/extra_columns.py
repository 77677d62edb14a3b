"""The columns that the fields beyond the paper's model add to the vector observation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aoi_gym.kernels.jit import kernel
from aoi_gym.model import scales
from aoi_gym.model.extensions import mean_recharge
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.spaces import FEATURE_LIMIT, extra_columns, plain_length
from aoi_gym.simulator.mechanism import Call, Mechanism, Phase
from aoi_gym.simulator.state import Clock, Known, State


class _Columns(NamedTuple):
    """The places are 0 for a column that the rows lack."""

    rows: np.ndarray
    cost: int  # and cost_ahead is the next
    packet_age: int
    battery: int
    of_age: np.ndarray  # (shapes, ages, 2), both columns of the cost
    shape_of: np.ndarray  # (I,)
    per_capacity: np.ndarray  # (I,)


class ExtraColumns(Mechanism):
    """Writes into the `rows` of `Features`."""

    def __init__(self, scenario: Scenario, state: State, level: str, rows: np.ndarray) -> None:
        super().__init__(scenario, state)
        names, costs = extra_columns(scenario, level), scales.costs_of(scenario)
        place = {name: plain_length(scenario, level) + at for at, name in enumerate(names)}
        for name, values in _constants(scenario).items():
            if name in place:
                rows[:, :, place[name]] = values.clip(-FEATURE_LIMIT, FEATURE_LIMIT)
        self._columns = _Columns(
            rows,
            place.get("cost", 0),
            place.get("packet_age", 0),
            place.get("battery", 0),
            cost_features(scenario, [0, math.ceil(scales.age_scale(scenario))]),
            costs.shape_of.astype(np.uint64),
            1 / scenario.per_ue("battery"),
        )

    def calls(self) -> Iterator[Call]:
        """Those that change."""
        if self._columns.cost or self._columns.packet_age or self._columns.battery:
            yield Phase.DERIVE, _note, self.state.clock, self.state.known, self._columns


def cost_features(scenario: Scenario, steps: list[int]) -> np.ndarray:
    """By a cost's shape and the age, its feature so many `steps` later."""
    costs = scales.costs_of(scenario)
    table = costs.table(costs.table_length(scenario.episode_slots))
    table = (np.log1p(table / scales.typical_costs(scenario)[:, None]) / 2).clip(0, FEATURE_LIMIT)
    later = np.add.outer(np.arange(table.shape[1]), steps)
    return table.take(later, axis=1, mode="clip").astype(np.float32, "C")


def _constants(s: Scenario) -> dict[str, np.ndarray]:
    costs, nominal, bits = scales.costs_of(s), scales.mean_nominal(s), s.per_ue("packet_bits")
    typical = costs.factors * scales.typical_costs(s)[costs.shape_of]
    with np.errstate(divide="ignore"):
        return {
            "bits": np.log(bits / bits.mean()),
            "period": np.log(s.per_ue("period_slots")) / 2,
            "cost_scale": np.log(typical / scales.cost_scale(s)) / 2,
            "capacity": np.log(s.per_ue("battery") / nominal) / 2,
            "recharge": np.log(mean_recharge(s) / nominal) / 2,
            "success": np.log(s.per_ue("success_prob")),
        }


@kernel
def _note(clock: Clock, known: Known, c: _Columns) -> None:
    of_age, shape_of, last = c.of_age, c.shape_of, c.of_age.shape[1] - 1
    cost, packet_age, battery = np.uint64(c.cost), np.uint64(c.packet_age), np.uint64(c.battery)
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        rows, packet, charge = c.rows[net], known.packet_age[net], known.battery[net]
        ages = known.aoi[net] if known.aoi.shape[1] else known.since_grant[net]
        for ue in range(len(ages) * (c.cost > 0)):
            both = of_age[shape_of[ue], np.uint64(min(ages[ue], last))]
            rows[ue, cost], rows[ue, cost + np.uint64(1)] = both[0], both[1]
        for ue in range(len(packet)):
            rows[ue, packet_age] = np.float32(packet[ue]) / np.float32(ages[ue])
        for ue in range(len(charge)):
            rows[ue, battery] = charge[ue] * c.per_capacity[ue]
