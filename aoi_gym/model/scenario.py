"""The description of one network: its size, traffic, channel and episode."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from aoi_gym.model.fading import CHANNELS, channel_class
from aoi_gym.model.levels import LEVELS
from aoi_gym.model.link import capacity, dispersion, from_db
from aoi_gym.support.errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_number,
    shown,
    warn,
)
from aoi_gym.support.plugins import import_string
from aoi_gym.traces.trace import load_trace

MAX_UES = 1_000_000
MAX_SUBCARRIERS = 100_000
MAX_CELLS = 100_000_000  # UEs × bands, over all the networks of a batch

PerUe = float | tuple[float, ...]
_Check = Callable[[str, Any], Any]


def _number(low: float, high: float) -> _Check:
    return functools.partial(check_number, low=low, high=high)


def _positive(high: float) -> _Check:
    return functools.partial(check_number, low=0, high=high, above=True)


def _optional(check: _Check) -> _Check:
    return lambda field, value: None if value is None else check(field, value)


def _per_ue(check: _Check) -> _Check:
    def check_each(field: str, value: Any) -> PerUe:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, str) or not isinstance(value, Sequence):
            return check(field, value)
        return tuple(check(f"{field}[{index}]", item) for index, item in enumerate(value))

    return check_each


def _check_fading(field: str, value: Any) -> str | type:
    if isinstance(value, str) and value.strip().lower() in CHANNELS:
        return value.strip().lower()
    channel_class(value)
    return value


def _check_path(field: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{field}={shown(value)}: use the path of a file")
    return os.path.abspath(os.path.expanduser(value))


def _field(default: Any, check: _Check) -> Any:
    return dataclasses.field(default=default, metadata={"check": check})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """One network. Frozen, hashable, and validated when made; the defaults are ``small``.

    Attributes:
        num_ues: I. A trace sets it.
        num_subcarriers: M.
        packet_bits: τ, the payload of each packet.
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
    """

    num_ues: int = _field(32, functools.partial(check_count, high=MAX_UES))
    num_subcarriers: int = _field(96, functools.partial(check_count, high=MAX_SUBCARRIERS))
    packet_bits: int = _field(32, check_count)
    slot_symbols: int = _field(1, check_count)
    snr_db: PerUe = _field(5.0, _per_ue(_number(-200, 200)))
    shadowing_db: float = _field(3.0, _number(0, 30))
    shadowing_ms: float | None = _field(None, _optional(_positive(1e12)))
    fading: str | type = _field("block", _check_fading)
    coherence_ms: float = _field(5.0, _positive(1e12))
    coherence_khz: float = _field(180.0, _positive(1e12))
    delay_spread_ns: float = _field(300.0, _number(0, 1e6))
    doppler_hz: float = _field(85.0, _number(0, 1e6))
    trace: str | None = _field(None, _optional(_check_path))
    trace_step_ms: float | None = _field(None, _optional(_positive(1e9)))
    subcarrier_khz: float = _field(15.0, _number(1e-3, 1e6))
    symbol_us: float = _field(71.3, _number(1e-3, 1e9))
    arrival_prob: PerUe = _field(1.0, _per_ue(_positive(1)))
    weights: PerUe = _field(1.0, _per_ue(_positive(1e12)))
    csi_correlation: float = _field(1.0, _number(0, 1))
    max_per: float = _field(0.5, _positive(1))
    reject_above_max_per: bool = _field(False, check_flag)
    deadline_slots: int | None = _field(None, _optional(check_count))
    report_slots: int = _field(100, check_count)
    episode_slots: int = _field(1000, check_count)
    warmup_slots: int = _field(None, _optional(functools.partial(check_count, low=0)))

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
        self._check_together()
        self._check_packet_fits()

    def _check_together(self) -> None:
        for name in ("snr_db", "arrival_prob", "weights"):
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

    def _check_packet_fits(self) -> None:
        if self.trace is not None:
            best_db = load_trace(self.trace).peak_snr_db
        elif self.fading in CHANNELS:
            lucky_fade_db = 0 if self.fading == "none" else 5
            best_db = float(np.max(self.snr_db)) + 3 * self.shadowing_db + lucky_fade_db
        else:
            return  # a user's channel may have any gain
        snr, uses = from_db(best_db), self.num_subcarriers * self.slot_symbols
        # Five standard deviations past capacity, one packet in three million arrives.
        most_bits = (uses * capacity(snr) + 5 * math.sqrt(uses * dispersion(snr))) / math.log(2)
        if self.packet_bits > most_bits:
            raise InputError(
                f"packet_bits={self.packet_bits} fits no allocation: {self.num_subcarriers} "
                f"sub-carriers × {self.slot_symbols} symbols carry at most {int(most_bits)} bits "
                "for the best UE; lower it, or raise num_subcarriers, slot_symbols or snr_db"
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
        """``snr_db``, ``arrival_prob`` or ``weights`` as an array of shape (UEs,)."""
        check_choice("per-UE field", field, ("snr_db", "arrival_prob", "weights"))
        return np.full(self.num_ues, getattr(self, field), dtype=float)

    @property
    def sorted_snr_db(self) -> tuple[float, ...]:
        """The UEs' `snr_db` in rising order: their distribution, which every level may know."""
        return tuple(np.sort(self.per_ue("snr_db")).tolist())

    def known_at(self, level: str) -> "Scenario":
        """What a policy at `level` is told.

        A blind one gets `snr_db` as its linear mean, and in `sorted_snr_db` without whose is whose.
        """
        if check_choice("level", level, LEVELS) != "blind" or not isinstance(self.snr_db, tuple):
            return self
        # No new validation: the mean UE may be unable to send a packet that the best one can.
        known = object.__new__(_BlindScenario)
        mean_db = 10 * math.log10(math.fsum(from_db(self.snr_db)) / self.num_ues)
        vars(known).update(vars(self), snr_db=mean_db, _sorted_snr_db=self.sorted_snr_db)
        return known

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, which ``Scenario(**fields)`` takes back."""
        values = {name: getattr(self, name) for name in FIELDS}
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}
        if not isinstance(self.fading, str):
            fields["fading"] = import_string(self.fading)
        return fields


@dataclasses.dataclass(frozen=True, kw_only=True)
class _BlindScenario(Scenario):
    """A scenario whose UEs differ in `snr_db`, as a blind policy is told it."""

    _sorted_snr_db: tuple[float, ...] = dataclasses.field(default=(), init=False, repr=False)

    @property
    def sorted_snr_db(self) -> tuple[float, ...]:
        return self._sorted_snr_db or super().sorted_snr_db


FIELDS = tuple(field.name for field in dataclasses.fields(Scenario))
