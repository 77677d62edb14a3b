"""The Python face of the kernels, which the envs and the evaluation are shells over."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from aoi_gym.channels.feed import ChannelFeed
from aoi_gym.errors import InputError, check_choice, check_count, shown
from aoi_gym.jit import bind
from aoi_gym.levels import LEVELS
from aoi_gym.scenario import MAX_CELLS, Scenario
from aoi_gym.simulator.allocate import allocate
from aoi_gym.simulator.state import FED
from aoi_gym.simulator.step import STARTING, step
from aoi_gym.spaces import ACTIONS, KEYS, OBSERVATIONS
from aoi_gym.streams import as_keys

INFO_COUNTS = ("granted", "failed", "above_max_per")


class Simulator:
    """A batch of networks of one scenario, at one level of knowledge.

    Without `keeps_owners`, a ``priority`` action leaves no allocation to draw, which saves time.
    """

    def __init__(
        self,
        scenario: Scenario,
        level: str,
        num_envs: int = 1,
        observation: str = "dict",
        action: str = "allocation",
        keeps_owners: bool = True,
    ) -> None:
        self.scenario = scenario
        self.level = check_choice("level", level, LEVELS)
        self.observation = check_choice("observation", observation, OBSERVATIONS)
        self.action = check_choice("action", action, ACTIONS)
        cells = max(scenario.num_ues * scenario.num_bands, scenario.num_subcarriers, 100)
        self.num_envs = check_count("num_envs", num_envs, high=MAX_CELLS // cells)
        self.state = allocate(scenario, level, self.num_envs, observation, action, keeps_owners)
        self._feed = None
        if self.state.rules.fading == FED:
            self._feed = ChannelFeed(scenario, self.num_envs)
        self._started = np.zeros(self.num_envs, dtype=bool)
        self._ready = False
        self._link()

    def _link(self) -> None:
        """Make the views of the state, which a copy must not share with its original."""
        known, plan = self.state.known, self.state.plan
        arrays = known._asdict() | {"aoi": self.state.outcome.aoi}
        self.fields = {key: arrays[key].view() for key in KEYS[self.level]}
        for view in self.fields.values():
            view.flags.writeable = False
        self.vectors = known.rows.reshape(self.num_envs, -1)
        buffers = {"priority": plan.priority, "allocation": plan.owner, "select": plan.selected}
        self._actions = buffers[self.action]

    @functools.cached_property
    def _kernel(self) -> Callable[[], bool]:
        return bind(step, self.state)

    def __getstate__(self) -> dict[str, Any]:
        linked = ("fields", "vectors", "_actions", "_kernel")
        return {name: value for name, value in vars(self).items() if name not in linked}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._link()

    def reset(self, seeds: Sequence[int], nets: np.ndarray | None = None) -> None:
        """Start an episode in each network, or in those whose indices are `nets`."""
        state = self.state
        nets = np.arange(self.num_envs) if nets is None else nets
        if self._feed is not None:
            self._feed.reset(nets, seeds)
        state.key[nets] = as_keys(seeds)
        state.slot[nets] = STARTING
        radio, known, outcome = state.radio, state.known, state.outcome
        for array in (radio.next_fade, radio.next_shadow, known.avg_per):
            array[nets] = 0
        radio.calendar[nets] = -1
        radio.calendar[nets, 0] = self.scenario.num_ues - 1
        radio.same_day[nets] = np.arange(self.scenario.num_ues) - 1
        for array in (known.since_grant, known.ack, outcome.aoi, outcome.mean_aoi):
            array[nets] = 1
        outcome.counts[nets] = outcome.report[nets] = 0
        state.plan.owner[nets] = self.scenario.num_ues
        self._started[nets] = True
        self._ready = bool(self._started.all())
        self._run_only(nets)

    def retire(self, net: int) -> None:
        """Let the other networks step without a reset of this one, which will not play again."""
        self._started[net] = True
        self._ready = bool(self._started.all())

    def step(self, actions: Any, nets: np.ndarray | None = None) -> None:
        """Play a slot in each network, or in those whose indices are `nets`."""
        self._play(actions, self._actions.shape, nets)

    def step_single(self, action: Any) -> None:
        """Play a slot in a batch of one, whose action has no batch axis."""
        self._play(action, self._actions.shape[1:], None)

    def observe(self) -> Any:
        """A copy of every network's observation."""
        if self.observation == "vector":
            return self.vectors.copy()
        return {key: array.copy() for key, array in self.fields.items()}

    def observe_one(self, net: int) -> Any:
        """A copy of one network's observation."""
        if self.observation == "vector":
            return self.vectors[net].copy()
        return {key: array[net].copy() for key, array in self.fields.items()}

    def info_one(self, net: int) -> dict[str, Any]:
        """One network's ``info``."""
        outcome = self.state.outcome
        granted, failed, above = outcome.counts[net].tolist()
        mean_aoi = outcome.mean_aoi.item(net)
        return {"mean_aoi": mean_aoi, "granted": granted, "failed": failed, "above_max_per": above}

    def checked(self, actions: Any, num_envs: int, nets: np.ndarray) -> np.ndarray:
        """The actions of a batch of any size, once sure that `step` takes those of `nets`."""
        shape = (num_envs, *self._actions.shape[1:])
        array = self._as_array(actions, shape)
        if (invalid := self._first_invalid(array[nets])) is not None:
            self._refuse(f"the action holds {invalid}", shape)
        return array

    def _play(self, actions: Any, shape: tuple[int, ...], nets: np.ndarray | None) -> None:
        if not self._ready:
            raise InputError("step came before reset: call reset first")
        array = self._as_array(actions, shape)
        self._actions[...] = array
        if not (self._run() if nets is None else self._run_only(nets)):
            self._refuse(f"the action holds {self._first_invalid(array)}", shape)

    def _as_array(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(actions)
        except ValueError:
            self._refuse(f"action={shown(actions)} is not an array", shape)
        if array.shape != shape and not (array.shape == (1,) and shape == ()):
            self._refuse(f"the action has shape {array.shape}", shape)
        return array if array.dtype == self._actions.dtype else self._converted(array, shape)

    def _converted(self, array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        if array.dtype.kind not in "iuf":
            self._refuse(f"action={shown(array)} is not numbers", shape)
        if array.dtype.kind == "f":
            invalid = self._first_invalid(array)
            if invalid is not None:
                self._refuse(f"the action holds {invalid}", shape)
            if self.action == "priority":
                return array.clip(-1, 1)
        return array

    def _first_invalid(self, array: np.ndarray) -> Any:
        valid = np.isfinite(array)
        if self.action != "priority":
            valid &= (array >= 0) & (array <= self._last_owner()) & (array == np.round(array))
        return None if valid.all() else array[~valid][0]

    def _last_owner(self) -> int:
        return self.scenario.num_ues - (self.action == "select")

    def _refuse(self, problem: str, shape: tuple[int, ...]) -> NoReturn:
        values = f"whole numbers from 0 to {self._last_owner()}"
        if self.action == "priority":
            values = "finite numbers from -1 to 1"
        raise InputError(f"{problem}: action={self.action!r} takes shape {shape}, {values}")

    def _run(self) -> bool:
        if self._feed is not None:
            self._feed.fill(self.state.radio.next_gain, self.state.slot + 1, self.state.active)
        return self._kernel()

    def _run_only(self, nets: np.ndarray) -> bool:
        active = self.state.active
        active[:] = False
        active[nets] = True
        try:
            return self._run()
        finally:
            active[:] = True
