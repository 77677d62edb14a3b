"""Which mechanisms a scenario uses."""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.model.scenario import Scenario
from aoi_gym.simulator.allocation import Allocation, Selection
from aoi_gym.simulator.channel import FedChannel, FlatChannel, RayleighChannel
from aoi_gym.simulator.decoding import Decoding
from aoi_gym.simulator.delivery import Delivery
from aoi_gym.simulator.features import Features
from aoi_gym.simulator.feedback import Csi, Feedback
from aoi_gym.simulator.mechanism import Mechanism
from aoi_gym.simulator.redraws import Redraws
from aoi_gym.simulator.sizing import Sizing
from aoi_gym.simulator.state import State
from aoi_gym.simulator.tdl import TdlTaps
from aoi_gym.simulator.traffic import RandomArrivals

_CHANNELS: dict[Any, Any] = {
    "none": FlatChannel,
    **dict.fromkeys(("iid", "block"), RayleighChannel),
    **dict.fromkeys(("tdl-a", "tdl-b", "tdl-c"), TdlTaps),
}


class Assembly(NamedTuple):
    """The mechanisms in their order, and the arrays of theirs that the simulator hands on."""

    mechanisms: list[Mechanism]
    actions: np.ndarray
    rows: np.ndarray | None  # (B, I, features), the vector observation
    nominal: Any  # (B, I), the nominal blocklengths, where the forms need them


def assemble(
    scenario: Scenario, state: State, level: str, observation: str, action: str, owners: bool
) -> Assembly:
    """With `owners`, a ``priority`` action is also spelled out in `Plan.owner`."""
    channel = _CHANNELS.get(scenario.fading, FedChannel)(scenario, state)
    sizing = Sizing(scenario, state) if observation == "vector" or action == "priority" else None
    features = (
        Features(scenario, state, level, sizing) if sizing and observation == "vector" else None
    )
    source: Any
    if sizing and action == "priority":
        source = Decoding(scenario, state, sizing, owners or channel.needs_owners)
    else:
        source = (Allocation if action == "allocation" else Selection)(scenario, state)
    mechanisms = [
        source,
        Redraws(scenario, state),
        channel,
        Delivery(scenario, state),
        RandomArrivals(scenario, state) if np.min(scenario.arrival_prob) < 1 else None,
        Feedback(scenario, state),
        Csi(scenario, state) if level == "full-csi" else None,
        sizing,
        features,
    ]
    return Assembly(
        [one for one in mechanisms if one is not None],
        source.actions,
        features.rows if features else None,
        sizing.sizes.nominal if sizing else None,
    )
