"""Building the simulator's arrays for a scenario."""

import math

import numpy as np

from aoi_gym.levels import LEVELS
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import state as s
from aoi_gym.simulator.placement import band_starts, make_comb
from aoi_gym.simulator.radio import make_code
from aoi_gym.simulator.scales import age_scale, mean_nominal
from aoi_gym.spaces import ACTIONS, row_length

_FADING: dict[str | type, int] = {"none": s.FLAT, "iid": s.RAYLEIGH, "block": s.RAYLEIGH}
_TABULATED_AGES = 4096


def relative_weights(scenario: Scenario) -> np.ndarray:
    """The UEs' weights over their mean."""
    weights = scenario.per_ue("weights")
    return weights / weights.mean()


def fade_chance(scenario: Scenario) -> float:
    """The chance that a UE's Rayleigh fading is drawn again in a slot."""
    return 1.0 if scenario.fading == "iid" else min(1.0, scenario.slot_ms / scenario.coherence_ms)


def shadow_chance(scenario: Scenario) -> float:
    """The chance that a UE's shadowing is drawn again in a slot."""
    return min(1.0, scenario.slot_ms / (scenario.shadowing_ms or math.inf))


def allocate(
    scenario: Scenario, level: str, num_envs: int, observation: str, action: str, keeps_owners: bool
) -> s.State:
    """The state of `num_envs` networks, ready for a reset."""
    public, rules = _public(scenario, level, observation, action, keeps_owners), _rules(scenario)
    ues, carriers, bands = scenario.num_ues, scenario.num_subcarriers, scenario.num_bands
    grants = min(ues, carriers)
    with_rssi, with_csi = public.level >= s.ACK_RSSI, public.level == s.FULL_CSI
    decodes = public.action_form == s.PRIORITY
    sizes_on_bands = with_csi and (decodes or public.vector)

    def per_ue(dtype: type, *more: int, wanted: bool = True) -> np.ndarray:
        return np.zeros((num_envs, ues if wanted else 0, *more), dtype)

    rows = per_ue(np.float32, row_length(scenario, level), wanted=public.vector)
    if public.vector:
        rows[:, :, s.WEIGHT] = np.clip(np.log(rules.weights) / 2, -s.FEATURE_LIMIT, s.FEATURE_LIMIT)
        rows[:, :, s.ARRIVALS] = rules.arrival_prob
    return s.State(
        key=np.zeros(num_envs, np.uint64),
        slot=np.zeros(num_envs, np.int64),
        active=np.ones(num_envs, np.bool_),
        public=public,
        rules=rules,
        radio=s.Radio(
            calendar=np.zeros((num_envs, s.CALENDAR_SLOTS), np.int64),
            same_day=per_ue(np.int64),
            next_fade=per_ue(np.int64),
            next_shadow=per_ue(np.int64),
            fade_slot=per_ue(np.int64),
            stale=per_ue(np.bool_),
            mean_snr=per_ue(np.float64),
            gain=per_ue(np.float64, bands, wanted=rules.fading == s.FED),
            next_gain=per_ue(np.float64, bands, wanted=rules.fading == s.FED),
            link=per_ue(np.float64, 2, bands),
            snr=np.zeros(bands),
        ),
        known=s.Known(
            since_grant=per_ue(np.int64),
            avg_per=np.zeros((num_envs, 1), np.float32),
            ack=per_ue(np.int8, wanted=with_rssi),
            rssi_db=per_ue(np.float32, wanted=with_rssi),
            snr_db=per_ue(np.float32, bands, wanted=with_csi),
            nominal=np.full((num_envs, ues), public.mean_nominal),
            link=per_ue(np.float32, 2, bands, wanted=sizes_on_bands),
            band_order=per_ue(np.int32, bands, wanted=sizes_on_bands),
            rows=rows,
        ),
        plan=s.Plan(
            priority=np.zeros((num_envs, 2 * ues if decodes else 0), np.float32),
            selected=np.zeros(num_envs, np.int64),
            owner=np.full((num_envs, carriers), ues, np.int64),
            pieces=np.zeros((carriers, 3), np.uint32),
            rank=np.zeros(ues, np.int64),
            ask=np.zeros(ues, np.int64),
            factor=np.zeros(ues),
            ues=np.zeros(grants, np.int64),
            sizes=np.zeros(grants, np.int64),
            free=np.zeros(bands, np.int64),
        ),
        outcome=s.Outcome(
            aoi=per_ue(np.int64),
            mean_aoi=np.zeros(num_envs),
            counts=np.zeros((num_envs, 3), np.int64),
            ues=np.zeros((num_envs, grants), np.int64),
            per=np.zeros((num_envs, grants)),
            delivered=np.zeros((num_envs, grants), np.bool_),
            aoi_before=np.zeros((num_envs, grants), np.int64),
            report=np.zeros((num_envs, 2), np.int64),
            seen=np.zeros(ues // 8 * 8 + 8, np.uint8),
            sums=np.zeros((ues + 1, 2)),
        ),
    )


def _public(
    scenario: Scenario, level: str, observation: str, action: str, keeps_owners: bool
) -> s.Public:
    scale = age_scale(scenario)
    ages = np.maximum(np.arange(_TABULATED_AGES), 1)
    band_of = np.repeat(np.arange(scenario.num_bands, dtype=np.uint32), scenario.band_sizes)
    return s.Public(
        level=LEVELS.index(level),
        action_form=ACTIONS.index(action),
        vector=observation == "vector",
        keeps_owners=keeps_owners,
        code=make_code(scenario),
        csi_correlation=scenario.csi_correlation,
        age_scale=scale,
        mean_nominal=mean_nominal(scenario),
        band_start=band_starts(scenario.band_sizes),
        band_of=band_of,
        comb_bands=band_of[make_comb(scenario.band_sizes)],
        equal_bands=bool(np.ptp(scenario.band_sizes) == 0),
        age_features=np.clip(np.log(ages / scale) / 2, -s.FEATURE_LIMIT, s.FEATURE_LIMIT).astype(
            np.float32
        ),
    )


def _rules(scenario: Scenario) -> s.Rules:
    return s.Rules(
        fading=_FADING.get(scenario.fading, s.FED),
        fade_chance=fade_chance(scenario),
        shadowing_db=scenario.shadowing_db,
        shadow_chance=shadow_chance(scenario),
        max_per=scenario.max_per,
        reject=scenario.reject_above_max_per,
        weighted=bool(np.ptp(scenario.per_ue("weights")) > 0),
        report_slots=scenario.report_slots,
        snr_db=scenario.per_ue("snr_db"),
        arrival_prob=scenario.per_ue("arrival_prob"),
        weights=relative_weights(scenario),
    )
