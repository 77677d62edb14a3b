"""The channel protocol and the built-in channels."""

from typing import Any, Protocol

import numpy as np

from aoi_gym.errors import InputError, unknown
from aoi_gym.plugins import import_object, is_import_string

# The simulator's kernel draws the channels without a class itself.
CHANNELS: dict[str, str | None] = {
    "none": None,
    "iid": None,
    "block": None,
    "tdl-a": "aoi_gym.channels.tdl:TdlChannel",
    "tdl-b": "aoi_gym.channels.tdl:TdlChannel",
    "tdl-c": "aoi_gym.channels.tdl:TdlChannel",
    "trace": "aoi_gym.channels.replay:TraceChannel",
}


class Channel(Protocol):
    """The fading of one network. The simulator makes one per network, as ``Class(scenario)``."""

    def reset(self, rng: np.random.Generator) -> None:
        """Start an episode. Take all its randomness from `rng`, which follows from its seed."""

    def gains(self, slot: int) -> np.ndarray:
        """Linear power gains, shape (``num_ues``, ``num_bands``), on each UE's shadowed SNR.

        It is called once for each slot 0, 1, 2, … of the episode.
        """


def channel_class(fading: Any) -> Any:
    """The `Channel` class that a scenario's `fading` stands for."""
    found = fading
    if isinstance(fading, str):
        found = CHANNELS.get(fading, fading)
        if found is not None and is_import_string(found):
            found = import_object("fading", found)
    if not callable(found):
        raise unknown("fading", fading, [*CHANNELS, "module:Class"])
    if not (isinstance(found, type) and hasattr(found, "reset") and hasattr(found, "gains")):
        raise InputError(f"fading={fading!r} is no channel: use a class with reset and gains")
    return found
