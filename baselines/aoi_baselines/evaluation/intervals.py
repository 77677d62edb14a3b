"""95 % intervals for a mean over episodes and, for learnt methods, training seeds."""

import numpy as np
from scipy.special import stdtrit


def interval(values: np.ndarray, minus: np.ndarray | None = None) -> tuple[float, float] | None:
    """Student's interval for the mean of `values`, shape (training seeds, episodes).

    With `minus`, it is for the paired difference to those values.
    All training seeds meet the same episodes. The variances of the seeds' means and of the
    episodes' means are added, which counts their interaction twice and so errs on the wide side;
    the degrees of freedom are Welch's. One episode has no interval.
    """
    if values.shape[1] < 2:
        return None
    minus = np.zeros((1, values.shape[1])) if minus is None else minus
    paired = values.mean(axis=0) - minus.mean(axis=0)
    parts = [means for means in (paired, values.mean(axis=1), minus.mean(axis=1)) if len(means) > 1]
    variances = np.array([means.var(ddof=1) / len(means) for means in parts])
    mean, total = float(values.mean() - minus.mean()), variances.sum()
    if total == 0:
        return mean, mean
    freedom = 1 / ((variances / total) ** 2 / [len(means) - 1 for means in parts]).sum()
    half = float(stdtrit(freedom, 0.975) * np.sqrt(total))
    return mean - half, mean + half
