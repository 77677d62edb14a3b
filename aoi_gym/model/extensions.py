"""The fields beyond the paper's model: which are in use, and whether they fit the rest."""

import math
from typing import TYPE_CHECKING

import numpy as np

from aoi_gym.model.costs import check_costs
from aoi_gym.model.fading import CHANNELS
from aoi_gym.model.link import flat_per, from_db, most_bits
from aoi_gym.support.errors import InputError, shown, warn
from aoi_gym.traces.trace import load_trace

if TYPE_CHECKING:
    from aoi_gym.model.scenario import Scenario

FIELDS = (
    "success_prob",
    "age_cost",
    "period_slots",
    "queue",
    "report_arrivals",
    "battery",
    "recharge",
    "recharge_prob",
    "feedback_delay_slots",
    "ack_loss_prob",
)
ENERGY_TOLERANCE = 1e-9
_LUCKY_FADE_DB = 5
_IDLE_ON_ERASURES = ("snr_db", "packet_bits", "shadowing_ms", "csi_correlation")


def in_use(scenario: "Scenario") -> list[str]:
    """The mechanisms that are on, each by the name of its main field."""
    on = ["packet_bits"] * (
        isinstance(scenario.packet_bits, tuple) and scenario.success_prob is None
    )
    return on + [name for name in _changed(scenario, FIELDS) if not name.startswith("recharge")]


def _changed(scenario: "Scenario", names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(scenario, name) != getattr(type(scenario), name)]


def best_snr_db(scenario: "Scenario") -> float:
    """What the best UE may have with luck; no limit where the link is not known."""
    if scenario.trace is not None:
        return load_trace(scenario.trace).peak_snr_db
    if scenario.fading not in CHANNELS or scenario.success_prob is not None:
        return math.inf
    lucky_fade_db = _LUCKY_FADE_DB * (scenario.fading != "none")
    return float(np.max(scenario.snr_db)) + 3 * scenario.shadowing_db + lucky_fade_db


def check_erasure(scenario: "Scenario") -> None:
    """Say what an erasure link leaves without effect."""
    if scenario.trace is not None:
        raise InputError("success_prob and a trace both describe the link: drop one")
    if scenario.success_prob != () and not np.any(scenario.success_prob or 0):
        raise InputError("success_prob=0 lets no packet arrive: use a chance such as 0.5")
    idle = _changed(scenario, _IDLE_ON_ERASURES)
    idle += _changed(scenario, ("fading",)) * (scenario.fading != "none")
    idle += _changed(scenario, ("shadowing_db",)) * (scenario.shadowing_db > 0)
    if idle:
        warn(f"success_prob alone decides deliveries, and leaves {', '.join(idle)} without effect")


def check(scenario: "Scenario") -> None:
    """Refuse what cannot work, and warn of what has no effect or cannot settle."""
    s = scenario
    if s.feedback_delay_slots > s.episode_slots:
        raise InputError(
            f"feedback_delay_slots={s.feedback_delay_slots} is longer than the episode: use at "
            f"most {s.episode_slots - 1}, or raise episode_slots={s.episode_slots}"
        )
    if s.age_cost is not None:
        check_costs(s.age_cost, s.num_ues, s.episode_slots)
    if s.battery is not None:
        _check_battery(s)
    elif idle := _changed(s, ("recharge", "recharge_prob")):
        warn(f"{' and '.join(idle)} has no effect without a battery: set one, such as battery=100")
    if reason := overload(s):
        warn(f"the FIFO queues cannot be stable, since {reason}; ages grow with episode_slots")


def _check_battery(s: "Scenario") -> None:
    carriers = np.minimum(np.floor(s.per_ue("battery") + ENERGY_TOLERANCE), s.num_subcarriers)
    snr, bits = from_db(best_snr_db(s)), s.per_ue("packet_bits")
    short = (carriers < 1) | (bits > most_bits(snr, np.maximum(carriers, 1) * s.slot_symbols))
    if short.any():
        ue, sizes = int(short.argmax()), np.arange(1, s.num_subcarriers + 1)
        usual = from_db(s.per_ue("snr_db")[ue])
        enough = flat_per(usual, sizes, bits[ue], s.slot_symbols) <= 0.1
        size = 1 if s.success_prob is not None else sizes[enough.argmax() if enough.any() else -1]
        name = f"battery[{ue}]" if isinstance(s.battery, tuple) else "battery"
        raise InputError(
            f"{name}={shown(s.per_ue('battery')[ue])} can never pay for a packet, which takes "
            f"about {size} sub-carriers: use {size} or more"
        )
    if not mean_recharge(s).all():
        warn("a battery never recharges, so ages grow with episode_slots: set recharge, such as 1")


def mean_recharge(scenario: "Scenario") -> np.ndarray:
    """The most that each UE can spend per slot in the long run."""
    gain = np.minimum(scenario.per_ue("recharge"), scenario.per_ue("battery"))
    return gain * scenario.per_ue("recharge_prob")


def packet_rate(scenario: "Scenario") -> np.ndarray:
    """Each UE's new packets per slot."""
    return scenario.per_ue("arrival_prob") / scenario.per_ue("period_slots")


def overload(s: "Scenario") -> str | None:
    """Why no scheduler can keep the FIFO queues stable, if so. Fading is taken at its kindest."""
    if s.queue != "fifo":
        return None
    rate, certain = packet_rate(s), np.ones(s.num_ues)
    if s.success_prob is not None:
        chance = np.maximum(s.per_ue("success_prob"), 1e-300)
        slots = carriers = rate / chance
    elif s.fading in CHANNELS:
        lucky = _LUCKY_FADE_DB * (s.fading != "none") + s.shadowing_db
        links = np.column_stack([s.per_ue("snr_db") + lucky, s.per_ue("packet_bits")])
        links, own = np.unique(np.ceil(links * 100) / 100, axis=0, return_inverse=True)
        sizes = np.unique(np.geomspace(1, s.num_subcarriers, 400).round())
        chances = (1 - flat_per(from_db(db), sizes, bits, s.slot_symbols) for db, bits in links)
        best = np.maximum([(each[-1], (each / sizes).max()) for each in chances], 1e-300)
        chance, efficiency = best[own.ravel()].T
        slots, carriers = rate / chance, rate / efficiency
    else:
        chance, slots, carriers = certain, rate, rate
    # At a load of exactly 1, only a queue without any chance in it is stable.
    steady = (chance == 1) & (s.per_ue("arrival_prob") == 1)
    limit = np.where(steady, 1 + 1e-9, 1 - 1e-9)
    if (over := slots > limit).any():
        return f"UE {over.argmax()} gets packets at least as fast as it can deliver them"
    if carriers.sum() > s.num_subcarriers * limit.min():
        return f"the packets need {carriers.sum():.3g} of {s.num_subcarriers} sub-carriers a slot"
    if s.battery is not None and (over := carriers > mean_recharge(s) * limit).any():
        return f"the packets of UE {over.argmax()} need all that its battery gains, or more"
    return None
