"""The options that several sub-commands share."""

import dataclasses
from typing import Annotated, Any

from cyclopts import Parameter

from aoi_gym.assignments import parse_settings
from aoi_gym.errors import check_choice
from aoi_gym.scenario import FIELDS, Scenario
from aoi_gym.scenario_file import load_scenario

Switch = Annotated[bool, Parameter(negative=(), show_default=False)]
Repeated = Annotated[
    tuple[str, ...], Parameter(negative=(), consume_multiple=True, show_default=False)
]


@Parameter(name="*")
@dataclasses.dataclass(frozen=True, kw_only=True)
class ScenarioOptions:
    """Which network to simulate.

    Attributes:
        scenario: A built-in scenario's name, or a TOML file.
        set: FIELD=VALUE, to replace a field of the scenario. Repeat it for more.
    """

    scenario: str = "small"
    set: Repeated = ()

    def overrides(self) -> dict[str, Any]:
        """The fields that ``--set`` replaces."""
        fields = parse_settings(self.set)
        for name in fields:
            check_choice("scenario field", name, FIELDS)
        return fields

    def load(self, **more: Any) -> Scenario:
        """The scenario that the options describe."""
        return load_scenario(self.scenario, **self.overrides() | more)
