"""When each UE's shadowing and Rayleigh fading are drawn again, and the shadowing itself."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.kernels.jit import inline, kernel
from aoi_gym.kernels.radio import to_linear
from aoi_gym.kernels.streams import (
    FADE_TIME,
    SHADOW,
    SHADOW_TIME,
    geometric,
    normal_pair,
    open_stream,
)
from aoi_gym.model.scales import fade_chance, shadow_chance
from aoi_gym.model.scenario import Scenario
from aoi_gym.simulator.mechanism import Call, Mechanism, Phase
from aoi_gym.simulator.state import Clock, Radio, State

_NEVER = 2**62
_CALENDAR_SLOTS = 128  # it wraps around; a UE that is due later is entered again


class _Calendar(NamedTuple):
    first: np.ndarray  # (B, _CALENDAR_SLOTS), by slot: a UE whose channel may then change, or −1
    following: np.ndarray  # (B, I), the next UE under the same entry, or −1
    next_fade: np.ndarray  # (B, I)
    next_shadow: np.ndarray  # (B, I)
    snr_db: np.ndarray  # (I,)
    shadowing_db: float
    shadow_chance: float
    fade_chance: float  # 0 where the fading is not Rayleigh's


class Redraws(Mechanism):
    """Keeps a calendar, so that a slot costs only the UEs whose channel changes in it."""

    def __init__(self, scenario: Scenario, state: State) -> None:
        super().__init__(scenario, state)
        following, next_fade, next_shadow = (np.zeros(self.shape, np.int64) for _ in range(3))
        self._calendar = _Calendar(
            np.zeros((self.shape[0], _CALENDAR_SLOTS), np.int64),
            following,
            next_fade,
            next_shadow,
            scenario.per_ue("snr_db"),
            scenario.shadowing_db,
            shadow_chance(scenario),
            fade_chance(scenario) if scenario.fading in ("iid", "block") else 0.0,
        )

    def reset(self, nets: np.ndarray, seeds: Sequence[int]) -> None:
        """Every UE is due in the first slot."""
        calendar, ues = self._calendar, self.scenario.num_ues
        calendar.next_fade[nets] = calendar.next_shadow[nets] = 0
        calendar.first[nets] = -1
        calendar.first[nets, 0] = ues - 1
        calendar.following[nets] = np.arange(ues) - 1

    def calls(self) -> Iterator[Call]:
        """List the UEs whose channel changes."""
        yield Phase.DRAW, _advance, self.state.clock, self._calendar, self.state.radio


@inline
def shadowing_at(
    key: np.uint64, slot: int, ue: int, sigma_db: float, chance: float
) -> tuple[float, int]:
    """The shadowing in dB that a UE draws in a slot, and the slot of its next draw."""
    shadow_db = sigma_db * normal_pair(open_stream(key, SHADOW, slot), ue)[0]
    return shadow_db, _next_draw(key, SHADOW_TIME, slot, ue, chance)


@inline
def _next_draw(key: np.uint64, purpose: int, slot: int, ue: int, chance: float) -> int:
    return slot + geometric(open_stream(key, purpose, slot), ue, chance) if chance > 0 else _NEVER


@kernel
def _advance(clock: Clock, c: _Calendar, radio: Radio) -> None:
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        key, slot, first, changes = clock.key[net], clock.slot[net], c.first[net], 0
        next_fade, next_shadow = c.next_fade[net], c.next_shadow[net]
        today = slot & (_CALENDAR_SLOTS - 1)
        ue, first[today] = first[today], -1
        while ue >= 0:
            if min(next_fade[ue], next_shadow[ue]) == slot:
                radio.changed.ues[net, changes], radio.changed_at[net, ue] = ue, slot
                changes += 1
            if next_shadow[ue] == slot:
                db, next_shadow[ue] = shadowing_at(key, slot, ue, c.shadowing_db, c.shadow_chance)
                radio.mean_snr[net, ue] = to_linear(c.snr_db[ue] + db)
            if next_fade[ue] == slot:
                next_fade[ue] = _next_draw(key, FADE_TIME, slot, ue, c.fade_chance)
                radio.fade_slot[net, ue] = slot
            following, due = c.following[net, ue], min(next_fade[ue], next_shadow[ue])
            if due != _NEVER:
                day = due & (_CALENDAR_SLOTS - 1)
                c.following[net, ue], first[day] = first[day], ue
            ue = following
        radio.changed.size[net] = changes
