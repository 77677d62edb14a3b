"""The chance of a delivery, as a scheduler reckons it."""

from typing import NamedTuple

from scipy.special import ndtri

from aoi_gym import Scenario
from aoi_gym.toolkit.kernels import Code, headroom, inline, make_code, q_function

HOPELESS = 0.01  # a UE whose best chance is below this waits, and leaves the spectrum to others


class Link(NamedTuple):
    """A `Code`, and the least chance and headroom at which a transmission is let through."""

    nats: float
    symbols: float
    least_chance: float
    least_headroom: float


def make_link(scenario: Scenario) -> Link:
    """A scenario's `Link`."""
    nats, symbols = make_code(scenario)
    least = 1 - scenario.max_per if scenario.reject_above_max_per else 0.0
    return Link(nats, symbols, least, float(ndtri(least)))


@inline
def headroom_of(link: Link, capacity: float, variance: float) -> float:
    """The argument of Q, from a grant's mean capacity and its dispersion with any doubt added."""
    return headroom(Code(link.nats, link.symbols), capacity, variance)


@inline
def chance_of(link: Link, capacity: float, variance: float) -> float:
    """The chance of a delivery; 0 if the transmission would be rejected."""
    chance = q_function(-headroom_of(link, capacity, variance))
    return chance if chance >= link.least_chance else 0.0
