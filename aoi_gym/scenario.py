"""Where pickles of release 0.1, such as env specs, look for `Scenario`."""

from aoi_gym.model.scenario import Scenario

__all__ = ["Scenario"]
