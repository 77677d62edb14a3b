"""A frame as a matplotlib figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aoi_gym.render.history import WINDOW_SLOTS, History
from aoi_gym.support.text import printable

_SIZE = {"figsize": (4.8, 5.6), "dpi": 100}
_MOST_BARS = 200
_PIXELS_PER_SLOT = 8


def _ue_colours(num_ues: int) -> np.ndarray:
    """A colour per UE, with neighbours far apart in hue, and white for idle at the end."""
    ue = np.arange(num_ues)
    hsv = np.stack([ue * 0.618034 % 1, 0.45 + 0.15 * (ue % 3), 0.97 - 0.12 * (ue % 2)], axis=-1)
    return np.vstack([hsv_to_rgb(hsv), np.ones(3)])


class Picture:
    """A figure that is laid out once and then updated from a `History`."""

    def __init__(self, history: History, title: str, *, window: bool) -> None:
        self._history, self._title, self._pyplot = history, printable(title), window
        if window:
            import matplotlib.pyplot as plt

            self._figure = plt.figure(**_SIZE)  # type: ignore[arg-type]
        else:
            self._figure = Figure(**_SIZE)  # type: ignore[arg-type]
            FigureCanvasAgg(self._figure)
        self.has_window = self._figure.canvas.required_interactive_framework is not None
        scenario = history.scenario
        self._colours = _ue_colours(scenario.num_ues)
        layout = {"left": 0.14, "right": 0.96, "top": 0.89, "bottom": 0.08, "hspace": 0.58}
        self._grid, self._ages, self._mean = self._figure.subplots(
            3, height_ratios=[2.2, 1, 1], gridspec_kw=layout
        )
        self._heading = self._figure.suptitle("", fontsize=11, parse_math=False)
        self._image = self._grid.imshow(
            np.ones((1, 1, 3)), aspect="auto", origin="lower", interpolation="nearest"
        )
        self._grid.set_title("a colour per UE; a black stripe marks a failure", fontsize=8, pad=3)
        # Past the width of the axes, one bar stands for several UEs and shows their oldest.
        bars = min(scenario.num_ues, _MOST_BARS)
        self._first_ue = np.arange(bars) * scenario.num_ues // bars
        widths = np.diff(self._first_ue, append=scenario.num_ues)
        self._bars = self._ages.bar(self._first_ue - 0.45, 1, widths - 0.1, align="edge")
        self._ages.set_xlim(-0.6, scenario.num_ues - 0.4)
        (self._slot_line,) = self._mean.plot([], [], color="0.7", lw=0.8, label="in the slot")
        (self._running_line,) = self._mean.plot([], [], color="k", lw=1.5, label="running mean")
        self._mean.legend(
            fontsize=7, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.9), frameon=False
        )
        by_ue = "UE" if bars == scenario.num_ues else "UE (a bar is the oldest of its UEs)"
        labels = [("slot", "sub-carrier"), (by_ue, "age (slots)"), ("slot", "mean age")]
        for axes, (x, y) in zip(self._figure.axes, labels, strict=True):
            axes.set_xlabel(x, fontsize=9, labelpad=1)
            axes.set_ylabel(y, fontsize=9)
            axes.tick_params(labelsize=8)
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))

    def update(self, beside: Sequence[History] = ()) -> None:
        """Bring the figure to the latest slot, on axes that fit the histories `beside` it too."""
        history, everyone = self._history, [self._history, *beside]
        owners, failed = history.grid()
        shift = min(history.slot - WINDOW_SLOTS, 0)  # the first slots fill in from the left
        owners, failed = np.roll(owners, shift, axis=0), np.roll(failed, shift, axis=0)
        cells = np.repeat(self._colours[owners.T][:, :, None], _PIXELS_PER_SLOT, axis=2)
        cells[:, :, 2:5][failed.T] = 0.0
        cells[:, :, -1] = 1.0
        self._image.set_data(cells.reshape(len(cells), -1, 3))
        last = max(history.slot, WINDOW_SLOTS)
        self._image.set_extent((last - WINDOW_SLOTS + 0.5, last + 0.5, -0.5, len(cells) - 0.5))

        groups = np.split(history.aoi, self._first_ue[1:])
        for bar, first, ages in zip(self._bars, self._first_ue, groups, strict=True):
            bar.set_height(ages.max())
            bar.set_facecolor(self._colours[first + ages.argmax()])
        self._ages.set_ylim(0, _round_up(max(one.aoi.max() for one in everyone)))

        slots, means, running = np.array(history.curve).T
        self._slot_line.set_data(slots, means)
        self._running_line.set_data(slots, running)
        self._mean.set_xlim(0, _round_up(last))
        self._mean.set_ylim(0, _round_up(max(point[1] for one in everyone for point in one.curve)))
        name = f"{self._title[:44]}\n" if self._title else ""
        self._heading.set_text(
            f"{name}slot {history.slot}: mean age so far {history.running_mean:.2f}"
        )
        self._heading.set_y(0.995 if name else 0.97)

    def pixels(self) -> np.ndarray:
        """The figure as RGB, shape (height, width, 3)."""
        canvas = self._figure.canvas
        assert isinstance(canvas, FigureCanvasAgg)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()

    def show(self, seconds: float) -> None:
        """Draw the window, and let it respond for a while."""
        if self.has_window:
            self._figure.show()
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        """Close the window."""
        if self._pyplot:
            import matplotlib.pyplot as plt

            plt.close(self._figure)


def _round_up(value: float) -> float:
    """The next of 5, 10, 20, 50, …, so that axes seldom jump between frames."""
    decade = 10 ** np.floor(np.log10(max(value, 5)))
    return float(next(step * decade for step in (1, 2, 5, 10) if step * decade >= max(value, 5)))
