"""From what a user passes as policies to named entrants of a comparison."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from aoi_baselines.bounds.relaxation import bound_kind
from aoi_baselines.policy import BatchedPolicy, is_built_in
from aoi_baselines.registry import check_policy, make_policy, wants_search
from aoi_baselines.schedulers.best import spreads
from aoi_gym import InputError, Scenario
from aoi_gym.toolkit.support import shown, source_digest


class Contender(NamedTuple):
    """A policy, or one agent for each training seed of a method."""

    name: str
    members: list[Any]
    unsized: dict[int, str]  # the specs of members that stand in at size 1 until their search

    @property
    def level(self) -> str:
        """Its level of knowledge."""
        return self.members[0].level

    def bound_kind(self, scenario: Scenario) -> str:
        """The tightest kind of bound that holds for it."""
        return bound_kind(scenario, self.level, all(spreads(one, scenario) for one in self.members))

    def fingerprint(self) -> str:
        """Changes with an agent's weights and with the file of a user's policy or stage."""
        marks = [getattr(member, "fingerprint", "") for member in self.members]
        stages = getattr(self.members[0], "stages", [])
        own = [stage.function for stage in stages if hasattr(stage, "function")]
        if hasattr(first := self.members[0], "function"):
            own.append(first.function)
        elif not (isinstance(first, BatchedPolicy) and is_built_in(first)):
            own.append(type(self.members[0]))
        return "".join(marks + [source_digest(code) for code in own])


def name_policies(policies: Any) -> dict[str, Any]:
    """One policy, a list or a dict, as a dict by name."""
    if isinstance(policies, Mapping):
        named = {str(name): spec for name, spec in policies.items()}
    else:
        named = {}
        for spec in policies if isinstance(policies, list | tuple) else [policies]:
            if isinstance(spec, str | os.PathLike):
                name = os.fspath(spec)
                if name in named:
                    raise InputError(f"policy {name!r} is listed twice: list it once")
            else:
                name = base = getattr(spec, "name", getattr(spec, "__name__", type(spec).__name__))
                while name in named:
                    name = f"{base}-{len(named) + 1}" if name == base else name + "'"
            named[name] = spec
    if not named:
        raise InputError(f"policies={shown(policies)}: name at least one, such as 'round-robin'")
    return named


def make_contender(
    name: str, spec: Any, scenario: Scenario, allow_pickle: bool, search_later: bool = False
) -> Contender:
    """`spec` is a policy, what `make_policy` takes, or a list of these, one per training seed."""
    members: list[Any] = []
    unsized = {}
    for one in spec if isinstance(spec, list | tuple) else [spec]:
        made = one
        if search_later and wants_search(one):
            unsized[len(members)], made = one, make_policy(one, scenario, cluster_size=1)
        elif isinstance(one, type | str | os.PathLike) or not hasattr(one, "act"):
            made = make_policy(one, scenario, allow_pickle=allow_pickle)
        members += getattr(made, "members", [made])
    for member in members:
        check_policy(name, member)
        if isinstance(member, BatchedPolicy):
            if not hasattr(member, "keys"):
                raise InputError(
                    f"policy {name!r}: its __init__ must call super().__init__(scenario)"
                )
            _check_fits(name, member.scenario, scenario)
    if len({member.level for member in members}) != 1:
        raise InputError(f"policy {name!r}: give one or more training seeds, all at one level")
    return Contender(name, members, unsized)


def _check_fits(name: str, made_for: Scenario, scenario: Scenario) -> None:
    for field in ("num_ues", "num_subcarriers", "num_bands"):
        if getattr(made_for, field) != getattr(scenario, field):
            raise InputError(
                f"policy {name!r} was made for {field}={getattr(made_for, field)} but the scenario "
                f"has {getattr(scenario, field)}: make it for this scenario"
            )
