"""``aoi-gym list``."""

from aoi_baselines.registry import POLICIES
from aoi_baselines.reports.report import Report
from aoi_baselines.reports.sheets import Sheet
from aoi_gym import LEVELS, load_scenario
from aoi_gym.toolkit.model import SCENARIOS
from aoi_gym.toolkit.support import show


def list_all() -> None:
    """Show the built-in scenarios and policies."""
    header = [
        "scenario",
        "UEs",
        "sub-carriers",
        "bits",
        "symbols",
        "SNR dB",
        "shadowing dB",
        "fading",
    ]
    rows = []
    for name in SCENARIOS:
        s = load_scenario(name)
        counts = s.num_ues, s.num_subcarriers, s.packet_bits, s.slot_symbols
        snr_db = ", ".join(f"{value:g}" for value in dict.fromkeys(s.per_ue("snr_db")))
        rows.append([name, *map(str, counts), snr_db, f"{s.shadowing_db:g}", str(s.fading)])
    groups = [
        (level, [[name, entry.summary] for name, entry in POLICIES.items() if entry.level == level])
        for level in LEVELS
    ]
    policies = Sheet("Policies", ["policy", "what it does"], groups, left=2)
    show(Report([Sheet("Scenarios", header, [("", rows)]), policies]))
