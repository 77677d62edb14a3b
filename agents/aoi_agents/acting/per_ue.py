"""An agent that acts for each UE on its row of the ``memory`` observation. It loads no torch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoi_agents.acting.shared import as_actions
from aoi_agents.ue_actions import joined
from aoi_baselines.policy import BatchedPolicy
from aoi_gym import Scenario

_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")
_PARTS = ("weight", "bias")
_UES_AT_ONCE = 1024  # more would leave the cache


class PerUeAgent(BatchedPolicy):
    """Runs in float64, with matrix products per network, so that it acts alike in any batch.

    Args:
        weights: The ``state_dict`` of an ``MlpPolicy`` with two hidden layers of ReLUs.
    """

    name = "agent"
    observation = "memory"

    def __init__(
        self, weights: Mapping[str, Any], scenario: Scenario, level: str, action: str
    ) -> None:
        super().__init__(scenario.known_at(level))
        self.level, self.action = level, action
        self._layers = [
            [np.asarray(weights[f"{name}.{part}"]).T.astype(float, "C") for part in _PARTS]
            for name in _LAYERS
        ]

    def decide(self, obs: np.ndarray) -> np.ndarray:
        """The most likely actions."""
        ues = self.scenario.num_ues
        rows, nets = obs.reshape(len(obs), ues, -1), max(_UES_AT_ONCE // ues, 1)
        outputs = np.empty((len(obs), ues, len(self._layers[-1][1])))
        for net in range(0, len(obs), nets):
            for ue in range(0, ues, _UES_AT_ONCE):
                part = slice(net, net + nets), slice(ue, ue + _UES_AT_ONCE)
                outputs[part] = self._pass(rows[part].astype(float))
        return as_actions(joined(outputs, self.scenario), self.action)

    def _pass(self, units: np.ndarray) -> np.ndarray:
        for place, (weight, bias) in enumerate(self._layers):
            units = (np.maximum(units, 0, out=units) if place else units) @ weight
            units += bias
        return units
