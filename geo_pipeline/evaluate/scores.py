"""Scores that several studies use."""

import numpy as np
from scipy.stats import wilcoxon
from sklearn.metrics import cohen_kappa_score, precision_recall_fscore_support

from geo_pipeline.core.arrays import BoolArray, FloatArray


def share(part: float, whole: float) -> float:
    """Return `part / whole`, or NaN if `whole` is 0."""
    return float(part / whole) if whole else np.nan


def flag_scores(is_fault: BoolArray, is_flagged: BoolArray) -> dict[str, float]:
    """Return the precision, recall, F1 and false alarm rate of the flags.

    A fault is the positive class, so a detector that flags nothing has an F1 of 0. A score that is
    undefined is NaN.
    """
    precision = recall = f1 = np.nan
    if is_fault.size:  # scikit-learn rejects empty arrays
        precision, recall, f1, _ = precision_recall_fscore_support(
            is_fault.ravel(), is_flagged.ravel(), average="binary", zero_division=np.nan
        )
    return {
        "precision": float(precision),
        "recall": float(recall),
        "f1": float(f1),
        "false_alarms": share(is_flagged[~is_fault].sum(), (~is_fault).sum()),
    }


def kappa(is_fault: BoolArray, is_flagged: BoolArray) -> float:
    """Return Cohen's kappa of the flags, or NaN if faults and flags together have only one class.

    Dereszynski 2011 uses this score (eq. 25 to 27). Its eq. 26 has a misprint: the division by N is
    missing.
    """
    if np.union1d(is_fault, is_flagged).size < 2:
        return np.nan
    return float(cohen_kappa_score(is_fault.ravel(), is_flagged.ravel()))


def wilcoxon_p_value(one: FloatArray, other: FloatArray) -> float:
    """Return the two-sided p-value of Wilcoxon's signed-rank test, or NaN if no pair differs."""
    differences = (one - other)[np.isfinite(one - other)]
    return float(wilcoxon(differences).pvalue) if differences.any() else np.nan
