"""Hands the gains of channels written in Python to the simulator's kernel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aoi_gym.channels.replay import TraceChannel
from aoi_gym.model.fading import Channel, channel_class
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import InputError

_PURPOSE = 0xC4A77E1  # keeps these draws apart from a policy's default_rng(seed)


def channel_rng(seed: int) -> np.random.Generator:
    """The generator of an episode's fading."""
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(_PURPOSE,)))


class ChannelFeed:
    """One `Channel` for each network of a batch."""

    def __init__(self, scenario: Scenario, num_envs: int) -> None:
        make: Any = TraceChannel if scenario.trace else channel_class(scenario.fading)
        self._channels: list[Channel] = [make(scenario) for _ in range(num_envs)]
        self._filled = np.full(num_envs, -1)

    def reset(self, nets: np.ndarray, seeds: Sequence[int]) -> None:
        """Start new episodes in these networks."""
        for net, seed in zip(nets, seeds, strict=True):
            self._channels[net].reset(channel_rng(seed))
        self._filled[nets] = -1

    def fill(self, out: np.ndarray, finished: np.ndarray, active: np.ndarray) -> None:
        """Put each active network's coming gains in `out`, unless a failed step did."""
        slots = np.where(self._filled < 0, 0, finished + 1)
        for net in np.flatnonzero(active & (self._filled != slots)):
            channel = self._channels[net]
            gains = np.asarray(channel.gains(int(slots[net])))
            name = f"{type(channel).__name__}.gains"
            if gains.shape != out.shape[1:]:
                raise InputError(
                    f"{name} returned shape {gains.shape}: return (num_ues, num_bands) = "
                    f"{out.shape[1:]}, or set coherence_khz for other bands"
                )
            if gains.dtype.kind not in "biuf" or not 0 <= gains.min() <= gains.max() < np.inf:
                raise InputError(
                    f"{name} returned a negative, complex or non-finite value in slot "
                    f"{slots[net]}: return linear power gains |h|²"
                )
            out[net] = gains
            self._filled[net] = slots[net]
