"""Agents from our folders, from the package, and from users' own SB3 models."""

import itertools
import os
import pickle
import zipfile
from pathlib import Path
from typing import Any

import stable_baselines3 as sb3
import torch
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from aoi_agents.agent import Agent, Method, Normalization
from aoi_agents.folder import MANIFEST, load_weights, read_checkpoint, read_manifest, seed_folders
from aoi_agents.recipe import policy_class, policy_kwargs
from aoi_gym import LEVELS, InputError, Scenario, load_scenario, spaces
from aoi_gym.errors import shown
from aoi_gym.files import file_digest, first_difference
from aoi_gym.scenario_file import ScenarioLike

PRETRAINED = Path(__file__).parent / "pretrained"

# An SB3 zip does not name its algorithm; the first of these settings that it holds tells it.
_MARKS = {
    "clip_range": "PPO",
    "gae_lambda": "A2C",
    "target_entropy": "SAC",
    "policy_delay": "TD3",
    "exploration_fraction": "DQN",
}


def load_agent(
    folder: str | os.PathLike[str], scenario: ScenarioLike = "small", *, checkpoint: str = "best"
) -> Any:
    """The policy in a folder that `train` wrote, for a scenario.

    Args:
        checkpoint: ``best`` on the validation seeds, or ``latest``.
    """
    folder, scenario = Path(folder), load_scenario(scenario)
    seeds = seed_folders(folder)
    if (folder / MANIFEST).exists() or not seeds:
        return _load_one(folder, scenario, checkpoint)
    first, *others = (read_manifest(path)["settings"] | {"seed": None} for path in seeds)
    for path, other in zip(seeds[1:], others, strict=True):
        if difference := first_difference(first, other):
            raise InputError(f"{path} is not the method of {seeds[0].name}: {difference}; move it")
    return Method([_load_one(path, scenario, checkpoint) for path in seeds])


def _load_one(folder: Path, scenario: Scenario, checkpoint: str) -> Agent:
    manifest = read_manifest(folder)
    level, recipe = manifest["settings"]["level"], manifest["settings"]["recipe"]
    if recipe["network"] != "shared":
        for field in spaces.shaping_fields(level, recipe["action"]):
            if manifest["trained_on"][field] != getattr(scenario, field):
                raise InputError(
                    f"the agent in {folder} fits only {field}={manifest['trained_on'][field]} but "
                    f"the scenario has {getattr(scenario, field)}: match it, or train an agent "
                    "with network=shared, which fits any size"
                )
    with torch.random.fork_rng():
        network = policy_class(recipe)(
            spaces.observation_space(scenario, level, "vector"),
            spaces.action_space(scenario, recipe["action"]),
            lambda _: 0.0,
            **policy_kwargs(recipe),
        )
    load_weights(network, read_checkpoint(folder, checkpoint, manifest["run"]), folder)
    agent = Agent(network, scenario, level, "vector", recipe["action"])
    agent.warm_start = manifest["settings"]["warm_start"]
    agent.fingerprint = file_digest(folder / f"{checkpoint}.npz")
    return agent


def load_pretrained(level: str, scenario: Scenario) -> Agent:
    """The agent that ships for a level."""
    return _load_one(PRETRAINED / f"ppo-{level}", scenario, "best")


def wrap_model(
    model: Any, scenario: ScenarioLike = "small", *, normalization: VecNormalize | None = None
) -> Any:
    """A user's SB3 model as a policy. Its spaces tell its level and forms.

    Args:
        normalization: The ``VecNormalize`` that it was trained with; by default its env's.
    """
    scenario = load_scenario(scenario)
    normalization = normalization or model.get_vec_normalize_env()
    if normalization is None and _saw_normalized(model):
        raise InputError(
            "the model was trained under VecNormalize, whose statistics it does not hold: "
            "pass normalization=..., or on the command line MODEL.zip:normalization=FILE.pkl"
        )
    statistics = None if normalization is None else Normalization(normalization)
    for level, observation, action in itertools.product(
        LEVELS, spaces.OBSERVATIONS, spaces.ACTIONS
    ):
        if (model.observation_space, model.action_space) == (
            spaces.observation_space(scenario, level, observation),
            spaces.action_space(scenario, action),
        ):
            agent = Agent(model.policy, scenario, level, observation, action, statistics)
            agent.name = type(model).__name__
            return agent
    raise InputError(
        f"the model's spaces ({shown(model.observation_space)}, {shown(model.action_space)}) fit "
        f"no level with num_ues={scenario.num_ues} and {scenario.num_bands} bands: "
        "use the scenario that it was trained on"
    )


def _saw_normalized(model: Any) -> bool:
    """An on-policy model keeps a raw observation only under VecNormalize. Others leave no sign."""
    return isinstance(model, OnPolicyAlgorithm) and model._last_original_obs is not None


def load_path(
    path: Path,
    allow_pickle: bool,
    scenario: Scenario,
    checkpoint: str = "best",
    normalization: str | None = None,
) -> Any:
    """What a policy spec that is a path stands for: a folder of ours, or an SB3 zip."""
    if path.is_dir():
        if normalization is not None:
            raise InputError(f"normalization={normalization!r} is for SB3 zips only: drop it")
        return load_agent(path, scenario, checkpoint=checkpoint)
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        raise InputError(
            f"{path} is no agent: give the folder that train wrote, or a whole SB3 zip"
        )
    if not allow_pickle:
        raise InputError(f"loading {path} runs the code in it: if you trust it, add --allow-pickle")
    data = load_from_zip_file(path, device="cpu")[0] or {}
    algorithm = next((getattr(sb3, name) for key, name in _MARKS.items() if key in data), None)
    if algorithm is None:
        raise InputError(f"{path} is no model of PPO, A2C, SAC, TD3 or DQN: wrap it in Python")
    statistics = None if normalization is None else _unpickle_normalization(str(normalization))
    agent = wrap_model(algorithm.load(path, device="cpu"), scenario, normalization=statistics)
    agent.fingerprint = "".join(file_digest(file) for file in (path, normalization) if file)
    return agent


def _unpickle_normalization(path: str) -> VecNormalize:
    try:
        statistics = pickle.loads(Path(path).read_bytes())
    except (OSError, pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"normalization={path!r} cannot be read: {error}") from None
    if not isinstance(statistics, VecNormalize):
        raise InputError(f"normalization={path!r}: give the file that VecNormalize.save wrote")
    return statistics
