"""Pictures of an episode: who was served, the ages, and their running mean."""

import logging
from typing import Any

import numpy as np

from aoi_gym.model.scenario import Scenario
from aoi_gym.render.ansi import draw_text
from aoi_gym.render.history import History
from aoi_gym.simulator.simulator import Simulator
from aoi_gym.support.errors import check_choice

RENDER_METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 10}


class Viewer:
    """Records one network's slots and draws them in one of the render modes."""

    def __init__(self, scenario: Scenario, mode: str) -> None:
        self._mode = check_choice("render_mode", mode, RENDER_METADATA["render_modes"])
        self._history = History(scenario)
        self._picture: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None}

    def record(self, simulator: Simulator, net: int) -> None:
        """Take in a reset or a step. The ``human`` mode also shows it."""
        if simulator.scenario is not self._history.scenario:
            self.close()
            self._history = History(simulator.scenario)
        self._history.record(simulator, net)
        if self._mode == "human":
            self.render()

    def render(self) -> np.ndarray | str | None:
        """The current frame; None in the ``human`` mode, which has a window."""
        if self._mode == "ansi":
            return draw_text(self._history)
        if self._picture is None:
            from aoi_gym.render.picture import Picture  # matplotlib loads only for pictures

            self._picture = Picture(self._history, "", window=self._mode == "human")
            if self._mode == "human" and not self._picture.has_window:
                logging.getLogger("aoi_gym").warning(
                    "matplotlib cannot open a window here; use render_mode='rgb_array' or 'ansi'"
                )
        self._picture.update()
        if self._mode == "human":
            self._picture.show(1 / RENDER_METADATA["render_fps"])
            return None
        return self._picture.pixels()

    def close(self) -> None:
        """Let go of the figure."""
        if self._picture is not None:
            self._picture.close()
            self._picture = None


def make_viewer(scenario: Scenario, mode: str | None) -> Viewer | None:
    """A viewer, or None where there is no render mode."""
    return None if mode is None else Viewer(scenario, mode)
