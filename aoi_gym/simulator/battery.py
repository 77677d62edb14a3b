"""Batteries: a grant costs its sub-carriers, and is lost if the UE cannot pay."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.kernels.jit import kernel
from aoi_gym.kernels.streams import RECHARGE, open_stream, uniform
from aoi_gym.model.extensions import ENERGY_TOLERANCE
from aoi_gym.model.scenario import Scenario
from aoi_gym.simulator.mechanism import Call, Mechanism, Phase
from aoi_gym.simulator.state import GRANTED, Clock, Known, Listed, Outcome, Plan, State


class _Batteries(NamedTuple):
    capacity: np.ndarray  # (I,)
    recharge: np.ndarray  # (I,)
    chance: np.ndarray  # (I,)
    charge: np.ndarray  # (B, I)
    used: np.ndarray  # (B,), in the last slot
    silent: Listed  # the UEs whose grant was lost in it
    sizes: np.ndarray  # (I + 1,), scratch: zero between networks


class Battery(Mechanism):
    """A lost grant is no transmission. It leaves the list of grants, and reads as a NACK."""

    def __init__(self, scenario: Scenario, state: State) -> None:
        super().__init__(scenario, state)
        self.charge = state.known.battery if state.known.battery.size else np.zeros(self.shape)
        self.silent = Listed(np.zeros_like(state.outcome.ues), np.zeros(self.shape[0], np.int64))
        self._batteries = _Batteries(
            scenario.per_ue("battery"),
            scenario.per_ue("recharge"),
            scenario.per_ue("recharge_prob"),
            self.charge,
            np.zeros(self.shape[0], np.int64),
            self.silent,
            np.zeros(scenario.num_ues + 1, np.int64),
        )
        self.figures = {"energy_used": self._batteries.used, "lost_grants": self.silent.size}

    def reset(self, nets: np.ndarray, seeds: Sequence[int]) -> None:
        """All start full."""
        self.charge[nets] = self._batteries.capacity
        self._batteries.used[nets] = self.silent.size[nets] = 0

    def calls(self) -> Iterator[Call]:
        """Pay before sending, and recharge at the slot's end."""
        clock, _, _, known, plan, outcome = self.state
        yield Phase.SEND, _pay, clock, plan, outcome, self._batteries
        yield Phase.REPORT, _recharge, clock, known, self._batteries


@kernel
def _pay(clock: Clock, plan: Plan, outcome: Outcome, b: _Batteries) -> None:
    sizes = b.sizes
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        pieces, owner, charge = plan.pieces[net], plan.owner[net], b.charge[net]
        for piece in range(plan.piece_count[net]):
            sizes[pieces[piece, 0]] += pieces[piece, 2]
        for carrier in range(len(owner) * (len(pieces) == 0)):
            sizes[np.uint64(owner[carrier])] += 1
        sent = lost = used = 0
        for grant in range(outcome.counts[net, GRANTED]):
            ue = outcome.ues[net, grant]
            size, sizes[ue] = sizes[ue], 0
            if charge[ue] + ENERGY_TOLERANCE < size:
                b.silent.ues[net, lost] = ue
                lost += 1
                continue
            charge[ue] = max(charge[ue] - size, 0.0)
            outcome.ues[net, sent] = ue
            for part in range(2):
                outcome.sums[net, sent, part] = outcome.sums[net, grant, part]
            sent, used = sent + 1, used + size
        outcome.counts[net, GRANTED], b.silent.size[net], b.used[net] = sent, lost, used


@kernel
def _recharge(clock: Clock, known: Known, b: _Batteries) -> None:
    capacity, recharge, chance = b.capacity, b.recharge, b.chance
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        for place in range(b.silent.size[net]):
            known.since_grant[net, b.silent.ues[net, place]] = 1
            if known.ack.shape[1]:
                known.ack[net, b.silent.ues[net, place]] = 0
        stream, charge = open_stream(clock.key[net], RECHARGE, clock.slot[net] - 1), b.charge[net]
        for ue in range(len(charge)):
            level = charge[ue] + recharge[ue] * (uniform(stream, ue) < chance[ue])
            charge[ue] = level if level < capacity[ue] else capacity[ue]
