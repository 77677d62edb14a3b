"""95 % intervals for a mean over episodes and, for learnt methods, training seeds."""

import numpy as np
from scipy.special import stdtrit

_ROUNDING = 1e-13  # by which the mean of several equal seeds may differ from one of them


def interval(values: np.ndarray, minus: np.ndarray | None = None) -> tuple[float, float] | None:
    """Student's interval for the mean of `values`, shape (training seeds, episodes).

    With `minus`, it is for the paired difference to those values.
    All training seeds meet the same episodes. The episodes' means and each method's seeds' means
    give a half-width each, at their own degrees of freedom, and these add in squares (Banerjee's
    interval). It errs on the wide side, where Welch's covers too little with two or three seeds.
    One episode has no interval.
    """
    if values.shape[1] < 2:
        return None
    minus = np.zeros((1, values.shape[1])) if minus is None else minus
    paired = values.mean(axis=0) - minus.mean(axis=0)
    parts = [means for means in (paired, values.mean(axis=1), minus.mean(axis=1)) if len(means) > 1]
    # An exponential cost may have squares that overflow.
    unit = 2.0 ** int(np.frexp(max(np.abs(m).max() for m in parts))[1])
    squares = [stdtrit(len(m) - 1, 0.975) ** 2 * (m / unit).var(ddof=1) / len(m) for m in parts]
    mean, half = float(values.mean() - minus.mean()), float(unit * np.sqrt(sum(squares)))
    if abs(mean) + half <= _ROUNDING * abs(minus.mean()):
        return 0.0, 0.0
    return mean - half, mean + half
