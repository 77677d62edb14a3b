"""Which stored figures a later release has corrected. docs/upgrading.md tells users the same."""

from typing import Any

import numpy as np

from aoi_baselines.schedulers.priced.rssi import PricedRssi
from aoi_baselines.schedulers.stages.aware_indices import MaxWeight, Whittle
from aoi_baselines.schedulers.stages.convex import ConvexAssigner
from aoi_baselines.schedulers.stages.indices import (
    ByFall,
    ProportionalFair,
    Randomized,
)
from aoi_baselines.schedulers.stages.sizers import FadingSize, FixedSize
from aoi_gym import Scenario

REVISION = 2  # of the episodes' figures; raise it with each correction, and add that below


def still_right(revision: int, policy: Any, scenario: Scenario, cluster_sizes: list[float]) -> bool:
    """Whether episodes stored at a revision, with these mean cluster sizes, are what we get now."""
    if revision >= 2:
        return revision <= REVISION
    if getattr(policy, "remembers", False):
        return False
    if getattr(policy, "shares_weights", False) and _ties_went_by_batch(policy.level, scenario):
        return False
    sizer, selector, assigner = getattr(policy, "stages", [None] * 3)
    rejects = scenario.reject_above_max_per
    if rejects and scenario.num_bands > 1 and _estimates_by_rssi(policy, selector, assigner):
        return False
    if isinstance(selector, ByFall) and np.min(scenario.arrival_prob) < 1:
        return False
    by_fading = isinstance(sizer, FadingSize) or "best" in str(getattr(policy, "name", ""))
    unequal = scenario.trace is not None or np.ptp(scenario.snr_db) > 0
    if by_fading and isinstance(sizer, FixedSize) and (rejects or unequal):
        return set(cluster_sizes) == {sizer.size}
    return True


def _ties_went_by_batch(level: str, scenario: Scenario) -> bool:
    """Matrix products round the rows past a multiple of eight otherwise, which ranked equal UEs."""
    alike = scenario.fading == "none" and scenario.shadowing_db == np.ptp(scenario.snr_db) == 0
    return scenario.num_ues % 8 != 0 and (level == "blind" or bool(alike))


def _estimates_by_rssi(*parts: Any) -> bool:
    kinds = PricedRssi, MaxWeight, Whittle, Randomized, ProportionalFair, ConvexAssigner
    return any(isinstance(part, kinds) for part in parts)
