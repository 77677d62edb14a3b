"""What results say of a trained agent."""

from collections.abc import Mapping
from typing import Any

from aoi_baselines.policy import MECHANISMS
from aoi_gym import Scenario
from aoi_gym.toolkit.model import outside


def label(agent: Any, scenario: Scenario, settings: Mapping[str, Any]) -> None:
    """From the ``settings`` of its agent.json. A priced allocator heeds all by itself."""
    priced = agent.action == "worth" and agent.level != "blind"
    agent.heeds = MECHANISMS if priced else MECHANISMS & {*settings["scenario"], *settings["vary"]}
    agent.outside = outside(scenario, agent.level, settings["scenario"], settings["vary"])
    agent.warm_start = settings["warm_start"]
