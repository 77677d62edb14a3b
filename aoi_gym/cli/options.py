"""The options that several sub-commands share."""

import dataclasses
from collections.abc import Sequence
from typing import Annotated, Any

from cyclopts import Parameter, Token

from aoi_gym.model.scenario import FIELDS, Scenario
from aoi_gym.model.scenario_file import load_scenario
from aoi_gym.support.assignments import parse_settings, parse_value
from aoi_gym.support.errors import check_choice, shown


def _whole(kind: Any, tokens: Sequence[Token]) -> int:
    """Cyclopts would round a fraction."""
    name = (tokens[0].keyword or "").lstrip("-")
    value = parse_value(tokens[0].value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if type(value) is not int:
        raise ValueError(f"{name}={shown(value)}: use a whole number")
    return value


Whole = Annotated[int, Parameter(converter=_whole)]
WholeOrNone = Annotated[int | None, Parameter(converter=_whole)]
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
