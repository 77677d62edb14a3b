"""The erasure link, on which neither the channel nor a grant's size decides a delivery."""

from collections.abc import Iterator

from aoi_gym.simulator.channel import FlatChannel
from aoi_gym.simulator.mechanism import Call, Phase


class ErasureLink(FlatChannel):
    """It shows a constant RSSI, and sums nothing: `Delivery` takes the PER from the scenario."""

    def calls(self) -> Iterator[Call]:
        """Only what is measured."""
        return (call for call in super().calls() if call[0] != Phase.SEND)
