"""Scores that several studies give."""

import numpy as np
from scipy.stats import wilcoxon

from geo_pipeline.core.arrays import BoolArray, FloatArray


def share(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def flag_scores(is_fault: BoolArray, is_flagged: BoolArray) -> dict[str, float]:
    """The fault is the positive class, so flagging nothing has an F1 of 0."""
    faults, flags, caught = is_fault.sum(), is_flagged.sum(), (is_fault & is_flagged).sum()
    return {
        "precision": share(caught, flags),
        "recall": share(caught, faults),
        "f1": share(2 * caught, faults + flags),
        "false_alarms": share(flags - caught, is_fault.size - faults),
    }


def kappa(is_fault: BoolArray, is_flagged: BoolArray) -> float:
    """Dereszynski 2011, eq. 25 to 27. Eq. 26 is misprinted: it must divide by N."""
    chance = is_flagged.mean() * is_fault.mean() + (~is_flagged).mean() * (~is_fault).mean()
    return share((is_flagged == is_fault).mean() - chance, 1 - chance)


def wilcoxon_p_value(one: FloatArray, other: FloatArray) -> float:
    """The two-sided p-value of Wilcoxon's test on pairs; NaN where no pair differs."""
    apart = (one - other)[np.isfinite(one - other)]
    return float(wilcoxon(apart).pvalue) if apart.any() else np.nan
