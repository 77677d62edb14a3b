"""The description of one network: its size, traffic, channel and episode."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from aoi_gym.model import extensions
from aoi_gym.model.costs import check_cost
from aoi_gym.model.fading import CHANNELS
from aoi_gym.model.field_checks import (
    Check,
    check_fading,
    check_path,
    check_queue,
    number,
    optional,
    per_ue,
    positive,
)
from aoi_gym.model.levels import LEVELS
from aoi_gym.model.link import from_db, most_bits
from aoi_gym.support.errors import InputError, check_choice, check_count, check_flag, shown, warn
from aoi_gym.support.plugins import import_string
from aoi_gym.traces.trace import load_trace

MAX_UES = 1_000_000
MAX_SUBCARRIERS = 100_000
MAX_CELLS = 100_000_000  # UEs × bands, over all the networks of a batch

PerUe = float | tuple[float, ...]
Cost = str | Callable[[int], float]
_PER_UE_NUMBERS = (
    "snr_db",
    "arrival_prob",
    "weights",
    "packet_bits",
    "success_prob",
    "period_slots",
    "battery",
    "recharge",
    "recharge_prob",
)
PER_UE = (*_PER_UE_NUMBERS, "age_cost")


def _field(default: Any, check: Check) -> Any:
    return dataclasses.field(default=default, metadata={"check": check})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """One network. Frozen, hashable, and validated when made; the defaults are ``small``.

    Attributes:
        num_ues: I. A trace sets it.
        num_subcarriers: M.
        packet_bits: τ, the payload of each packet; one value or one per UE.
        slot_symbols: n, the OFDM symbols in a slot.
        snr_db: Mean SNR before shadowing and fading; one value or one per UE. A trace sets it.
        shadowing_db: Standard deviation of the log-normal shadowing. A trace sets it to 0.
        shadowing_ms: Mean time until a UE's shadowing is drawn again; None keeps it all episode.
        fading: A built-in channel's name, or a `Channel` class or its ``module:Class``.
        coherence_ms: Mean time until a UE's ``block`` fading is drawn again.
        coherence_khz: Width of a band, for ``block`` fading and for a user's channel.
        delay_spread_ns: RMS delay spread of the TDL channels.
        doppler_hz: Largest Doppler shift of the TDL channels.
        trace: The file that ``fading="trace"`` replays.
        trace_step_ms: Time between the samples of a trace without times; None means one slot.
        subcarrier_khz: Sub-carrier spacing.
        symbol_us: Length of an OFDM symbol with its cyclic prefix.
        arrival_prob: λ, the chance of a new packet in a slot; one value or one per UE.
        weights: Each UE's weight in the mean age; one value or one per UE.
        csi_correlation: ρ, between a band's true gain and the one that ``full-csi`` sees.
        max_per: ε_max. Transmissions above it are counted.
        reject_above_max_per: Whether those transmissions also fail for certain.
        deadline_slots: The age above which a UE is late; None for no deadline.
        report_slots: Slots between two reports of the average PER.
        episode_slots: Slots in an episode.
        warmup_slots: First slots that results leave out; by default a tenth of the episode.
        success_prob: Makes the link an erasure link, on which a grant of any size arrives with
            this chance; one value or one per UE. It turns fading and shadowing off.
        age_cost: f(h), such as ``"13*h"``, ``"h^2"``, ``"1.2^h"``, ``"log(h)"`` or ``"h>10"``, or
            a non-decreasing function or its ``module:name``; one value or one per UE.
        period_slots: A packet can come only every so many slots; one value or one per UE.
        queue: ``newest`` keeps a UE's newest packet, ``fifo`` all of them, and ``none`` none.
        report_arrivals: Whether the levels from ``ack-rssi`` on see ``packet_age``.
        battery: Capacity in sub-carriers × slots; one value or one per UE.
        recharge: What a battery gains at a slot's end; one value or one per UE.
        recharge_prob: The chance of that gain; one value or one per UE.
        feedback_delay_slots: How old all is that a level knows beyond ``blind``.
        ack_loss_prob: The chance that an ACK reads as a NACK.
    """

    num_ues: int = _field(32, functools.partial(check_count, high=MAX_UES))
    num_subcarriers: int = _field(96, functools.partial(check_count, high=MAX_SUBCARRIERS))
    packet_bits: int | tuple[int, ...] = _field(32, per_ue(check_count))
    slot_symbols: int = _field(1, check_count)
    snr_db: PerUe = _field(5.0, per_ue(number(-200, 200)))
    shadowing_db: float = _field(3.0, number(0, 30))
    shadowing_ms: float | None = _field(None, optional(positive(1e12)))
    fading: str | type = _field("block", check_fading)
    coherence_ms: float = _field(5.0, positive(1e12))
    coherence_khz: float = _field(180.0, positive(1e12))
    delay_spread_ns: float = _field(300.0, number(0, 1e6))
    doppler_hz: float = _field(85.0, number(0, 1e6))
    trace: str | None = _field(None, optional(check_path))
    trace_step_ms: float | None = _field(None, optional(positive(1e9)))
    subcarrier_khz: float = _field(15.0, number(1e-3, 1e6))
    symbol_us: float = _field(71.3, number(1e-3, 1e9))
    arrival_prob: PerUe = _field(1.0, per_ue(positive(1)))
    weights: PerUe = _field(1.0, per_ue(positive(1e12)))
    csi_correlation: float = _field(1.0, number(0, 1))
    max_per: float = _field(0.5, positive(1))
    reject_above_max_per: bool = _field(False, check_flag)
    deadline_slots: int | None = _field(None, optional(check_count))
    report_slots: int = _field(100, check_count)
    episode_slots: int = _field(1000, check_count)
    warmup_slots: int = _field(None, optional(functools.partial(check_count, low=0)))
    success_prob: PerUe | None = _field(None, optional(per_ue(number(0, 1))))
    age_cost: Cost | tuple[Cost, ...] | None = _field(None, optional(per_ue(check_cost)))
    period_slots: int | tuple[int, ...] = _field(1, per_ue(check_count))
    queue: str = _field("newest", check_queue)
    report_arrivals: bool = _field(False, check_flag)
    battery: PerUe | None = _field(None, optional(per_ue(number(0, 1e12))))
    recharge: PerUe = _field(0.0, per_ue(number(0, 1e12)))
    recharge_prob: PerUe = _field(1.0, per_ue(number(0, 1)))
    feedback_delay_slots: int = _field(0, functools.partial(check_count, low=0))
    ack_loss_prob: float = _field(0.0, number(0, 1))

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        for field in dataclasses.fields(Scenario):
            settle(field.name, field.metadata["check"](field.name, getattr(self, field.name)))
        if self.warmup_slots is None:
            settle("warmup_slots", self.episode_slots // 10)
        if self.fading == "trace" and self.trace is None:
            raise InputError("fading='trace' needs a file: set trace=PATH")
        if self.trace is not None:
            if self.fading != "trace":
                raise InputError(f"trace is set but fading={self.fading!r}: set fading='trace'")
            trace = load_trace(self.trace)
            for doubt in trace.doubts:
                warn(f"{self.trace}: {doubt}")
            if trace.timed and self.trace_step_ms is not None:
                warn(f"trace_step_ms has no effect, since {self.trace} has times of its own")
            means = trace.mean_snr_db
            settle("num_ues", check_count("the trace's number of UEs", len(means), high=MAX_UES))
            settle("snr_db", tuple(means.tolist()))
            settle("shadowing_db", 0.0)
        if self.success_prob is not None:
            extensions.check_erasure(self)
            settle("fading", "none")
            settle("shadowing_db", 0.0)
        self._check_together()
        self._check_packet_fits()
        extensions.check(self)

    def _check_together(self) -> None:
        for name in PER_UE:
            value = getattr(self, name)
            if isinstance(value, tuple) and len(value) != self.num_ues:
                raise InputError(
                    f"{name}={shown(list(value))} has {len(value)} values but "
                    f"num_ues={self.num_ues}: give one number, or a list of {self.num_ues}"
                )
        if self.warmup_slots >= self.episode_slots:
            raise InputError(
                f"warmup_slots={self.warmup_slots} leaves nothing to measure: "
                f"use less than episode_slots={self.episode_slots}"
            )
        if self.num_ues * self.num_bands > MAX_CELLS:
            raise InputError(
                f"num_ues={self.num_ues:,} on {self.num_bands:,} bands is past the limit of "
                f"{MAX_CELLS:,} UEs × bands: use fewer UEs or sub-carriers, or wider bands"
            )

        held = self.num_ues * self.num_bands * (self.feedback_delay_slots + 1)
        if held > MAX_CELLS and self.feedback_delay_slots <= self.episode_slots:
            raise InputError(
                f"feedback_delay_slots={self.feedback_delay_slots} holds back more than "
                f"{MAX_CELLS:,} UEs × bands × slots: use at most "
                f"{MAX_CELLS // (self.num_ues * self.num_bands) - 1}"
            )

    def _check_packet_fits(self) -> None:
        most = most_bits(
            from_db(extensions.best_snr_db(self)), self.num_subcarriers * self.slot_symbols
        )
        if np.max(self.packet_bits) > most:
            raise InputError(
                f"packet_bits={np.max(self.packet_bits)} fits no allocation: "
                f"{self.num_subcarriers} sub-carriers × {self.slot_symbols} symbols carry at most "
                f"{int(most)} bits for the best UE; lower it, or raise num_subcarriers, "
                "slot_symbols or snr_db"
            )

    @property
    def slot_ms(self) -> float:
        """The length of a slot."""
        return self.slot_symbols * self.symbol_us / 1000

    @property
    def mean_snr(self) -> float:
        """γ̄: `snr_db` as a linear ratio, averaged over the UEs."""
        return float(np.mean(from_db(self.snr_db)))

    @property
    def band_sizes(self) -> np.ndarray:
        """The sub-carriers in each band. A band is a run of sub-carriers that fade together."""
        total = self.num_subcarriers
        if self.trace is not None:
            bands = min(load_trace(self.trace).num_bands, total)
            return np.bincount(np.arange(total) * bands // total)
        if self.fading == "none":
            width = total
        elif self.fading == "block" or self.fading not in CHANNELS:
            width = int(min(max(self.coherence_khz / self.subcarrier_khz + 1e-9, 1), total))
        else:
            width = 1
        return np.bincount(np.arange(total) // width)

    @property
    def num_bands(self) -> int:
        """The number of bands."""
        return len(self.band_sizes)

    def per_ue(self, field: str) -> np.ndarray:
        """A field of one number or one per UE, as floats of shape (UEs,); NaN if it is not set."""
        check_choice("per-UE field", field, _PER_UE_NUMBERS)
        return np.full(self.num_ues, getattr(self, field), dtype=float)

    @property
    def sorted_snr_db(self) -> tuple[float, ...]:
        """The UEs' `snr_db` in rising order: their distribution, which every level may know."""
        return tuple(np.sort(self.per_ue("snr_db")).tolist())

    def known_at(self, level: str) -> "Scenario":
        """What a policy at `level` is told.

        A blind one gets `snr_db` as its linear mean, and in `sorted_snr_db` without whose is whose.
        It gets `success_prob` as its mean too.
        """
        blind, hidden = check_choice("level", level, LEVELS) == "blind", dict[str, Any]()
        if blind and isinstance(self.snr_db, tuple):
            hidden["snr_db"] = 10 * math.log10(math.fsum(from_db(self.snr_db)) / self.num_ues)
        if blind and isinstance(self.success_prob, tuple):
            hidden["success_prob"] = math.fsum(self.success_prob) / self.num_ues
        if not hidden:
            return self
        # No new validation: the mean UE may be unable to send a packet that the best one can.
        known = object.__new__(_BlindScenario)
        vars(known).update(vars(self), _sorted_snr_db=self.sorted_snr_db, **hidden)
        return known

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, which ``Scenario(**fields)`` takes back.

        The fields beyond the paper's model are left out where they are off.
        """

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return list(map(plain, value))
            return import_string(value) if callable(value) else value

        off = [name for name in extensions.FIELDS if getattr(self, name) == getattr(Scenario, name)]
        return {name: plain(getattr(self, name)) for name in FIELDS if name not in off}


@dataclasses.dataclass(frozen=True, kw_only=True)
class _BlindScenario(Scenario):
    """A scenario whose UEs differ in `snr_db`, as a blind policy is told it."""

    _sorted_snr_db: tuple[float, ...] = dataclasses.field(default=(), init=False, repr=False)

    @property
    def sorted_snr_db(self) -> tuple[float, ...]:
        return self._sorted_snr_db or super().sorted_snr_db


FIELDS = tuple(field.name for field in dataclasses.fields(Scenario))


def unchecked(scenario: Scenario, **fields: Any) -> Scenario:
    """A scenario with other fields, as a scheduler's or a bound's model. It need not be valid."""
    changed = object.__new__(type(scenario))
    vars(changed).update(vars(scenario), **fields)
    return changed


def without(scenario: Scenario, fields: Collection[str]) -> Scenario:
    """A scenario with some mechanisms off. A link cannot be, so there each UE is the mean one."""
    off = {name: getattr(Scenario, name) for name in fields}
    if "packet_bits" in off:
        off["packet_bits"] = round(np.mean(scenario.packet_bits))
    if "success_prob" in off and scenario.success_prob is not None:
        off["success_prob"] = float(np.mean(scenario.success_prob))
    return unchecked(scenario, **off) if off else scenario
