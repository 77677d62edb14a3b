"""The action ``worth``: it scales what each UE's delivery is worth, and a scheduler allocates."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.model.scenario import Scenario
from aoi_gym.model.spaces import WORTH_REACH, keys
from aoi_gym.simulator.allocation import Allocation
from aoi_gym.simulator.mechanism import Call, Phase
from aoi_gym.simulator.state import State
from aoi_gym.support.plugins import import_object

_ALLOCATOR = "aoi_baselines.schedulers.best:make_allocator"  # by name, since imports run one way


class Market(NamedTuple):
    """What the scheduler makes of each UE, in the cost's units. Shapes are (B, I)."""

    quote: np.ndarray  # the price that it could pay for a sub-carrier, before the action
    size: np.ndarray  # of the grant that this is for
    toll: np.ndarray  # what the energy for a sub-carrier was worth in the last slot
    bid: np.ndarray  # the last slot's quote after the action; not above 0 if it stayed out


class _Cohort(NamedTuple):
    """Networks that were reset together, since a scheduler keeps one clock for all of its own."""

    nets: np.ndarray
    live: np.ndarray  # by place in `nets`; false once a network has been reset again
    allocator: Any


class Worth(Allocation):
    """The scheduler is handed the level's observation, as any policy is."""

    def __init__(self, scenario: Scenario, state: State, level: str) -> None:
        super().__init__(scenario, state)
        self.actions, self._level = np.zeros(self.shape, np.float32), level
        self.market = Market(*(np.zeros(self.shape) for _ in Market._fields))
        self._cohorts: list[_Cohort] = []

    def reset(self, nets: np.ndarray, seeds: Sequence[int]) -> None:
        """Start a scheduler for these networks."""
        for cohort in self._cohorts:
            cohort.live[np.isin(cohort.nets, nets)] = False
        allocator = import_object("action", _ALLOCATOR)(self._level, self.scenario)
        allocator.reset(seeds)
        self._cohorts = [cohort for cohort in self._cohorts if cohort.live.any()]
        self._cohorts.append(_Cohort(np.array(nets), np.ones(len(nets), bool), allocator))
        self.market.toll[nets] = self.market.bid[nets] = 0

    def calls(self) -> Iterator[Call]:
        """The scheduler takes in an observation before the agent sees it."""
        _, listing = super().calls()
        yield Phase.CHECK, self._not_finite
        yield Phase.GRANT, self._allocate
        yield listing
        yield Phase.DERIVE, self._take_in

    def _not_finite(self) -> bool:
        return not np.isfinite(self.actions[self.state.clock.active]).all()

    def _playing(self) -> Iterator[tuple[Any, Any, Any, Any, dict[str, np.ndarray]]]:
        """Each allocator with its networks, those of them that play, their places, and its input.

        One that does not play has ended, so it does no harm that the allocator goes on with it.
        """
        active = self.state.clock.active
        for nets, live, allocator in self._cohorts:
            places = live & active[nets]
            whole = len(nets) == len(active) and places.all() and (nets[1:] > nets[:-1]).all()
            if whole or places.any():
                own: Any = slice(None) if whole else nets
                names = keys(self.scenario, self._level)
                obs = {name: getattr(self.state.known, name)[own] for name in names}
                for array in obs.values():
                    array.flags.writeable = False
                yield allocator, own, *((own, own) if whole else (nets[places], places)), obs

    def _take_in(self) -> None:
        for allocator, _, nets, places, obs in self._playing():
            quote, size = allocator.quote(obs)
            self.market.quote[nets], self.market.size[nets] = quote[places], size[places]

    def _allocate(self) -> None:
        for allocator, own, nets, places, obs in self._playing():
            actions = np.nan_to_num(self.actions[own]) if own is not nets else self.actions
            factors = np.exp(WORTH_REACH * actions.clip(-1, 1).astype(float))
            owner, bid, toll = allocator.settle(obs, factors)
            self.state.plan.owner[nets], self.market.bid[nets] = owner[places], bid[places]
            if toll is not None:
                self.market.toll[nets] = toll[places]
