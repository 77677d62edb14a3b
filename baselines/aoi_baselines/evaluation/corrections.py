"""Which stored figures a later release has corrected. docs/upgrading.md tells users the same."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from aoi_baselines.schedulers.convex import ConvexAssigner
from aoi_baselines.schedulers.indices import (
    ByFall,
    MaxWeight,
    ProportionalFair,
    Randomized,
    Whittle,
)
from aoi_baselines.schedulers.priced_rssi import PricedRssi
from aoi_baselines.schedulers.sizers import FadingSize, FixedSize
from aoi_gym import Scenario

REVISION = 2  # of the episodes' figures; raise it with each correction, and add that below


def still_right(revision: int, policy: Any, scenario: Scenario, cluster_sizes: list[float]) -> bool:
    """Whether episodes stored at a revision, with these mean cluster sizes, are what we get now."""
    if revision >= 2:
        return revision <= REVISION
    if getattr(policy, "remembers", False):
        return False
    sizer, selector, assigner = getattr(policy, "stages", [None] * 3)
    rejects = scenario.reject_above_max_per
    if rejects and scenario.num_bands > 1 and _estimates_by_rssi(policy, selector, assigner):
        return False
    if isinstance(selector, ByFall) and np.min(scenario.arrival_prob) < 1:
        return False
    by_fading = isinstance(sizer, FadingSize) or "best" in str(getattr(policy, "name", ""))
    if by_fading and isinstance(sizer, FixedSize) and (rejects or np.ptp(scenario.snr_db) > 0):
        return set(cluster_sizes) == {sizer.size}
    return True


def _estimates_by_rssi(*parts: Any) -> bool:
    kinds = PricedRssi, MaxWeight, Whittle, Randomized, ProportionalFair, ConvexAssigner
    return any(isinstance(part, kinds) for part in parts)


def corrected_in_format_1(scenario: Mapping[str, Any], policies: Mapping[str, Any]) -> list[str]:
    """What, of results in format 1, a run might now give otherwise."""
    patterns = []
    if np.min(scenario["arrival_prob"]) < 1:
        patterns += ["whittle|max-weight|max-age"]
    if scenario["reject_above_max_per"]:
        patterns += ["priced-rssi|convex"]
    if scenario["reject_above_max_per"] or np.ptp(scenario["snr_db"]) > 0:
        patterns += ["fading|whittle|max-weight|max-age|randomized|proportional-fair|=best"]
    patterns += [r"\.zip|PPO|A2C|SAC|TD3|DDPG|DQN|TQC|CrossQ|TRPO|ARS"]
    found = [name for name in policies if re.search("|".join(patterns), name)]
    if any(
        result.bound_kind == "spread" or (result.bound_kind and scenario["shadowing_db"] > 0)
        for result in policies.values()
    ):
        found.append("the bounds and gaps")
    if any(result.training_seeds > 1 for result in policies.values()):
        found.append("the intervals over training seeds")
    return found
