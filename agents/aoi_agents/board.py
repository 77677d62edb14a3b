"""TensorBoard: the agent, the baselines and the bound as runs that share each metric's chart."""

from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import HParam, Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

FOLDER = "tensorboard"
METRICS = ("mean_aoi", "per", "cluster_size")
BASELINES = {
    "blind": ("round-robin", "round-robin-fading", "zero-blind"),
    "ack-rssi": ("round-robin", "aoi-index", "priced-rssi", "zero-ack-rssi"),
    "full-csi": ("round-robin", "recursive", "priced-csi", "zero-full-csi"),
}


class Board:
    """Writes the charts ``validation/mean_aoi``, ``validation/per`` and so on."""

    def __init__(
        self, folder: Path, references: dict[str, dict[str, float]], settings: dict[str, Any]
    ) -> None:
        self._references = references
        self._writers = {name: SummaryWriter(str(folder / FOLDER / name)) for name in references}
        self.logger = Logger(None, [TensorBoardOutputFormat(str(folder / FOLDER / "agent"))])
        values = {name: "none" if value is None else value for name, value in settings.items()}
        self.logger.record("hparams", HParam(values, {"validation/mean_aoi": 0.0}))
        self._writer = self.logger.output_formats[0].writer  # type: ignore[attr-defined]
        self.logger.dump(0)

    def add(self, step: int, figures: dict[str, float]) -> None:
        """One validation of the agent, and the references' constant values beside it."""
        pairs = [(self._writers[name], values) for name, values in self._references.items()]
        for writer, values in [(self._writer, figures), *pairs]:
            for metric, value in values.items():
                writer.add_scalar(f"validation/{metric}", value, step)
            writer.flush()

    def close(self) -> None:
        """Close the files."""
        self.logger.close()
        for writer in self._writers.values():
            writer.close()
