"""The observation and action spaces."""

from collections.abc import Callable

import numpy as np
from gymnasium import spaces

from aoi_gym.model.scenario import Scenario

# Columns of a UE's row in the vector observation. The bands follow the last.
WAIT, AVG_PER, WEIGHT, ARRIVALS, AGE, ACK, RSSI, NOMINAL, FIRST_BAND = range(9)
FEATURE_LIMIT = 5.0
DB_LIMIT = 200.0  # observed SNRs are clipped here, so that zero gain stays finite

OBSERVATIONS = ("vector", "dict")
ACTIONS = ("priority", "allocation", "select")
KEYS = {
    "blind": ("since_grant", "avg_per"),
    "ack-rssi": ("since_grant", "avg_per", "aoi", "ack", "rssi_db"),
    "full-csi": ("since_grant", "avg_per", "aoi", "ack", "rssi_db", "snr_db"),
}


def row_length(scenario: Scenario, level: str) -> int:
    """The numbers per UE in the vector observation."""
    return {"blind": AGE, "ack-rssi": FIRST_BAND, "full-csi": FIRST_BAND + scenario.num_bands}[
        level
    ]


def shaping_fields(level: str, action: str) -> list[str]:
    """The attributes of a scenario that the spaces depend on."""
    bands, carriers = level == "full-csi", action == "allocation"
    return ["num_ues"] + ["num_bands"] * bands + ["num_subcarriers"] * carriers


def observation_space(scenario: Scenario, level: str, form: str) -> spaces.Space:
    """The space of one network's observation."""
    ues = scenario.num_ues
    if form == "vector":
        shape = (ues * row_length(scenario, level),)
        return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape, np.float32)
    makers: dict[str, Callable[[], spaces.Space]] = {
        "since_grant": lambda: spaces.Box(1, 2**31, (ues,), np.int64),
        "avg_per": lambda: spaces.Box(0, 1, (1,), np.float32),
        "aoi": lambda: spaces.Box(1, 2**31, (ues,), np.int64),
        "ack": lambda: spaces.MultiBinary(ues),
        "rssi_db": lambda: spaces.Box(-DB_LIMIT, DB_LIMIT, (ues,), np.float32),
        "snr_db": lambda: spaces.Box(-DB_LIMIT, DB_LIMIT, (ues, scenario.num_bands), np.float32),
    }
    return spaces.Dict({key: makers[key]() for key in KEYS[level]})


def action_space(scenario: Scenario, form: str) -> spaces.Space:
    """The space of one network's action."""
    if form == "priority":
        return spaces.Box(-1, 1, (2 * scenario.num_ues,), np.float32)
    if form == "allocation":
        return spaces.MultiDiscrete([scenario.num_ues + 1] * scenario.num_subcarriers)
    return spaces.Discrete(scenario.num_ues)
