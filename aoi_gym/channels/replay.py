"""Replay of a trace as a channel."""

import numpy as np

from aoi_gym.model.link import from_db
from aoi_gym.model.scenario import Scenario
from aoi_gym.traces.trace import load_trace


class TraceChannel:
    """Holds each sample until the UE's next, from a seeded offset, and wraps at the end."""

    def __init__(self, scenario: Scenario) -> None:
        self._trace = load_trace(str(scenario.trace))
        # A trace without times counts them in samples.
        sample_ms = 1.0 if self._trace.timed else scenario.trace_step_ms or scenario.slot_ms
        self._per_slot = scenario.slot_ms / sample_ms
        self._bands = self._trace.bands_on(scenario.num_bands)

    def reset(self, rng: np.random.Generator) -> None:
        """Choose where the episode starts."""
        self._offset = rng.random() * self._trace.duration
        self._rows = np.zeros(0, dtype=int)

    def gains(self, slot: int) -> np.ndarray:
        """The file's SNRs over each UE's mean, which the scenario holds as its `snr_db`."""
        rows = self._trace.rows_at(self._offset + slot * self._per_slot)
        if not np.array_equal(rows, self._rows):
            snr_db = self._trace.snr_db[rows][:, self._bands]
            self._rows, self._gains = rows, from_db(snr_db - self._trace.mean_snr_db[:, None])
        return self._gains
