"""Stable-Baselines3 agents for `aoi_gym`. They need the extra ``agents``."""

from aoi_gym.extras import require_extra

require_extra("agents", "Training or running an agent")

from aoi_agents.loading import load_agent  # noqa: E402
from aoi_agents.networks import SharedUePolicy  # noqa: E402
from aoi_agents.off_policy import SharedUeDqnPolicy, SharedUeSacPolicy  # noqa: E402
from aoi_agents.own_models.wrap import wrap_model  # noqa: E402
from aoi_agents.training import train  # noqa: E402
from aoi_agents.vec_env import AoiVecEnv  # noqa: E402

__all__ = [
    "AoiVecEnv",
    "SharedUeDqnPolicy",
    "SharedUePolicy",
    "SharedUeSacPolicy",
    "load_agent",
    "train",
    "wrap_model",
]
