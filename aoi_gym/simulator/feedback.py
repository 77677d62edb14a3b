"""What the scheduler is told: its own grants, the PER report, ACKs, and estimates of the bands."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from aoi_gym.kernels.jit import kernel
from aoi_gym.kernels.radio import to_db
from aoi_gym.kernels.streams import CSI_ERROR, normal_pair, open_stream
from aoi_gym.model.scenario import Scenario
from aoi_gym.simulator.mechanism import Call, Mechanism, Phase
from aoi_gym.simulator.state import FAILED, GRANTED, Clock, Known, Outcome, Radio, State


class Feedback(Mechanism):
    """Instant and never lost. `LostAcks` and `Delay` then take from what it tells."""

    def __init__(self, scenario: Scenario, state: State) -> None:
        super().__init__(scenario, state)
        self._unreported = np.zeros((self.shape[0], 2), np.int64)  # grants and failures

    def reset(self, nets: np.ndarray, seeds: Sequence[int]) -> None:
        """Every UE counts as just delivered."""
        known = self.state.known
        known.since_grant[nets] = known.ack[nets] = 1
        known.avg_per[nets] = self._unreported[nets] = 0

    def calls(self) -> Iterator[Call]:
        """Tell of the slot that has just ended."""
        state, every = self.state, self.scenario.report_slots
        yield Phase.REPORT, _tell, state.clock, state.outcome, state.known, self._unreported, every


class Csi(Mechanism):
    """The SNR of each band, exact or degraded by `csi_correlation`."""

    def calls(self) -> Iterator[Call]:
        """Estimate the channels that have changed."""
        state, rho = self.state, self.scenario.csi_correlation
        if rho < 1:
            yield Phase.MEASURE, _add_error, state.clock, state.radio, state.known, rho
        yield Phase.MEASURE, _in_decibels, state.clock, state.radio, state.known


@kernel
def _tell(clock: Clock, outcome: Outcome, known: Known, unreported: np.ndarray, every: int) -> None:
    for net in range(len(clock.key)):
        if not clock.active[net]:
            continue
        since_grant, ack, counts = known.since_grant[net], known.ack[net], unreported[net]
        for ue in range(len(since_grant)):
            since_grant[ue] += 1
        for grant in range(outcome.counts[net, GRANTED]):
            since_grant[outcome.ues[net, grant]] = 1
            if len(ack):
                ack[outcome.ues[net, grant]] = outcome.delivered[net, grant]
        counts[GRANTED] += outcome.counts[net, GRANTED]
        counts[FAILED] += outcome.counts[net, FAILED]
        if clock.slot[net] % every == 0 and counts[GRANTED] > 0:
            known.avg_per[net, 0] = counts[FAILED] / counts[GRANTED]
            counts[GRANTED] = counts[FAILED] = 0


@kernel
def _add_error(clock: Clock, radio: Radio, known: Known, rho: float) -> None:
    for net in range(len(clock.key)):
        for place in range(radio.changed.size[net] * clock.active[net]):
            ue = radio.changed.ues[net, place]
            snr, seen = radio.snr[net, ue], known.snr[net, ue]
            stream = open_stream(clock.key[net], CSI_ERROR, radio.fade_slot[net, ue])
            error = math.sqrt(radio.mean_snr[net, ue] * (1 - rho * rho) / 2)
            for band in range(len(snr)):
                # The error is circular, so the true gain's phase can be taken as zero.
                x, y = normal_pair(stream, ue * len(snr) + band)
                x, y = rho * math.sqrt(snr[band]) + error * x, error * y
                seen[band] = x * x + y * y


@kernel
def _in_decibels(clock: Clock, radio: Radio, known: Known) -> None:
    for net in range(len(clock.key)):
        for place in range(radio.changed.size[net] * clock.active[net]):
            ue = radio.changed.ues[net, place]
            seen, snr_db = known.snr[net, ue], known.snr_db[net, ue]
            for band in range(len(seen)):
                snr_db[band] = to_db(seen[band])
