"""``aoi-gym list``."""

from aoi_baselines.registry import POLICIES
from aoi_baselines.reports.tables import make_table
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
    show(make_table("Scenarios", header, rows))
    entries = sorted(POLICIES.items(), key=lambda item: LEVELS.index(item[1].level))
    policies = ([name, entry.level, entry.summary] for name, entry in entries)
    show(make_table("Policies", ["policy", "level", "what it does"], policies, left=3))
