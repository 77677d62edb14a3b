import ast
from pathlib import Path

import pytest

import aoi_agents
import aoi_baselines
import aoi_gym

HEAVY = {"torch", "stable_baselines3", "tensorboard"}
FORBIDDEN = {
    aoi_gym: {"aoi_baselines", "aoi_agents", *HEAVY},
    aoi_baselines: {"aoi_agents", *HEAVY},
}


def imported(package):
    for path in Path(package.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    assert "numpy" in set(imported(package))
    assert not FORBIDDEN[package] & set(imported(package))


@pytest.mark.parametrize(
    ("package", "names"),
    [
        (
            aoi_gym,
            "LEVELS Channel InputError Scenario env_id load_scenario packet_error_rate "
            "save_scenario",
        ),
        (
            aoi_baselines,
            "Policy PolicyResult Results evaluate load_results lower_bound make_policy optimal_aoi "
            "optimal_cluster_size round_robin_aoi urllc_cluster_size",
        ),
        (
            aoi_agents,
            "AoiVecEnv SharedUeDqnPolicy SharedUePolicy SharedUeSacPolicy load_agent train "
            "wrap_model",
        ),
    ],
)
def test_each_package_exports_just_the_names_that_are_promised(package, names):
    assert sorted(package.__all__) == sorted(names.split())
    assert all(hasattr(package, name) for name in package.__all__)
