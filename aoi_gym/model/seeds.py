"""Which episode seeds serve what. The three ranges never meet."""

from typing import Any

import numpy as np

EVALUATION_END = 2**48  # evaluation takes seeds below this
VALIDATION_START = 2**48  # tuning and the choice of checkpoints take them from here on
TRAINING_START = 2**62  # training, and any reset without a seed, from here on


def next_episode_seed(rng: np.random.Generator) -> int:
    """The seed of an episode that was started without one."""
    return int(rng.integers(TRAINING_START, 2 * TRAINING_START))


def plain_seed(seed: Any) -> Any:
    """NumPy's integers and arrays as Python's, since Gymnasium refuses them."""
    return seed.tolist() if isinstance(seed, np.integer | np.ndarray) else seed
