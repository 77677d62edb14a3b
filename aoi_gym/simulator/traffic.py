"""Packets that do not arrive in every slot."""

from collections.abc import Iterator

import numpy as np

from aoi_gym.kernels.jit import kernel
from aoi_gym.kernels.streams import ARRIVAL, open_stream, uniform
from aoi_gym.simulator.mechanism import Call, Mechanism, Phase
from aoi_gym.simulator.state import GRANTED, Clock, Outcome


class RandomArrivals(Mechanism):
    """A UE keeps its newest packet. Arrivals are looked up backwards, and only at a delivery."""

    def calls(self) -> Iterator[Call]:
        """Add each delivered packet's age."""
        chances = self.scenario.per_ue("arrival_prob")
        yield Phase.DELIVER, _add_packet_ages, self.state.clock, chances, self.state.outcome


@kernel
def _add_packet_ages(clock: Clock, chances: np.ndarray, outcome: Outcome) -> None:
    for net in range(len(clock.key)):
        key, slot = clock.key[net], clock.slot[net]
        for grant in range(outcome.counts[net, GRANTED] * clock.active[net]):
            ue, age = outcome.ues[net, grant], 0
            # The search ends at the packet that was delivered last. Every UE starts with one from
            # the slot before the first.
            oldest = min(outcome.aoi_before[net, grant], slot + 1) * outcome.delivered[net, grant]
            while (
                age < oldest and uniform(open_stream(key, ARRIVAL, slot - age), ue) >= chances[ue]
            ):
                age += 1
            outcome.aoi[net, ue] += age
