"""What the ``memory`` observation remembers: a level's own grants, and what came of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.kernels.jit import kernel
from aoi_gym.model.scenario import Scenario
from aoi_gym.simulator.mechanism import Call, Mechanism, Phase
from aoi_gym.simulator.state import Clock, Known, Plan, State


class Past(NamedTuple):
    """Shapes are (B, I). Sizes are over the nominal blocklength, and 0 for none."""

    sent: np.ndarray  # (B, d + 1, I), a ring of the sub-carriers granted in the last slots
    last_size: np.ndarray
    pending: np.ndarray  # grants whose outcome is still on its way
    streak: np.ndarray  # NACKs in a row
    no_news: np.ndarray  # the chance that no packet has come since the last ACK
    rssi_db: np.ndarray  # and from here on, since this last changed
    steady: np.ndarray  # slots
    acks: np.ndarray
    nacks: np.ndarray
    failed_size: np.ndarray  # the largest
    passed_size: np.ndarray  # the smallest


class Memory(Mechanism):
    """Keeps `past` up to date."""

    def __init__(self, scenario: Scenario, state: State, level: str, nominal: np.ndarray) -> None:
        super().__init__(scenario, state)
        (nets, ues), delay = self.shape, scenario.feedback_delay_slots * (level != "blind")
        counts = {"pending", "streak", "steady", "acks", "nacks"}
        own = (np.zeros(self.shape, int if name in counts else float) for name in Past._fields[1:])
        self.past = Past(np.zeros((nets, delay + 1, ues), np.int32), *own)
        self._nominal = nominal
        self._miss = (1 - scenario.per_ue("arrival_prob")) ** (1 / scenario.per_ue("period_slots"))

    def reset(self, nets: np.ndarray, seeds: Sequence[int]) -> None:
        """Forget all."""
        for array in self.past:
            array[nets] = 0
        self.past.no_news[nets], self.past.rssi_db[nets] = 1, np.nan

    def last_grants(self) -> np.ndarray:
        """Each UE's sub-carriers in the slot that has just ended, shape (B, I)."""
        sent = self.past.sent
        return sent[np.arange(len(sent)), (self.state.clock.slot - 1) % sent.shape[1]]

    def calls(self) -> Iterator[Call]:
        """It must learn of an outcome before `nominal` follows the next channel."""
        clock, known = self.state.clock, self.state.known
        yield Phase.GRANT, _note_grants, clock, self.state.plan, self._nominal, self.past
        if known.ack.size:
            yield Phase.MEASURE, _hear, clock, known, self._nominal, self._miss, self.past


@kernel
def _note_grants(clock: Clock, plan: Plan, nominal: np.ndarray, p: Past) -> None:
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        sent = p.sent[net, clock.slot[net] % p.sent.shape[1]]
        pieces, owner = plan.pieces[net], plan.owner[net]
        for ue in range(len(sent)):
            sent[ue] = 0
        for piece in range(plan.piece_count[net]):
            sent[pieces[piece, 0]] += pieces[piece, 2]
        for carrier in range(len(owner) * (len(pieces) == 0)):
            if owner[carrier] < len(sent):
                sent[owner[carrier]] += 1
        for ue in range(len(sent)):
            if sent[ue]:
                p.last_size[net, ue] = sent[ue] / max(nominal[net, ue], 1.0)
                p.pending[net, ue] += 1


@kernel
def _hear(clock: Clock, known: Known, nominal: np.ndarray, miss: np.ndarray, p: Past) -> None:
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        sent = p.sent[net, clock.slot[net] % p.sent.shape[1]]  # d + 1 slots ago
        for ue in range(len(sent)):
            if sent[ue]:
                size = sent[ue] / max(nominal[net, ue], 1.0)
                p.pending[net, ue] -= 1
                if known.ack[net, ue]:
                    passed = p.passed_size[net, ue]
                    p.passed_size[net, ue] = min(passed, size) if passed else size
                    p.streak[net, ue], p.no_news[net, ue] = 0, 1.0
                    p.acks[net, ue] += 1
                else:
                    p.failed_size[net, ue] = max(p.failed_size[net, ue], size)
                    p.streak[net, ue] += 1
                    p.nacks[net, ue] += 1
            p.no_news[net, ue] = p.no_news[net, ue] * miss[ue] * (p.no_news[net, ue] > 1e-30)
            p.steady[net, ue] += 1
            if p.rssi_db[net, ue] != known.rssi_db[net, ue]:
                p.rssi_db[net, ue], p.steady[net, ue] = known.rssi_db[net, ue], 1
                p.acks[net, ue] = p.nacks[net, ue] = 0
                p.failed_size[net, ue] = p.passed_size[net, ue] = 0.0
