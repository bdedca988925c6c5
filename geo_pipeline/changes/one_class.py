"""The methods `isolation_forest`, `lof` and `one_class_svm`.

They are the baselines of ECHAD's paper, with the paper's settings (Ceci 2020, section IV).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geo_pipeline.changes.window_method import WindowMethod
from geo_pipeline.changes.window_stream import Points
from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import FloatArray


class IsolationForestMethod(WindowMethod):
    """A point has changed if an isolation forest calls it an outlier."""

    @staticmethod
    def changed_share(training: Sequence[Points], window: Points, settings: Changes) -> float:
        """Return the share of outliers among the window's points."""
        from sklearn.ensemble import IsolationForest

        model = IsolationForest(n_estimators=100, contamination=0.1, random_state=0)
        return _outlier_share(model, _stacked(training), window)


class LocalOutlierMethod(WindowMethod):
    """A point has changed if its local outlier factor calls it an outlier."""

    @staticmethod
    def changed_share(training: Sequence[Points], window: Points, settings: Changes) -> float:
        """Return the share of outliers among the window's points."""
        from sklearn.neighbors import LocalOutlierFactor

        # Equal points would have an infinite density.
        distinct = np.unique(_stacked(training), axis=0)
        return _outlier_share(LocalOutlierFactor(n_neighbors=2, novelty=True), distinct, window)


class OneClassSvmMethod(WindowMethod):
    """A point has changed if a one-class support vector machine calls it an outlier."""

    @staticmethod
    def changed_share(training: Sequence[Points], window: Points, settings: Changes) -> float:
        """Return the share of outliers among the window's points."""
        from sklearn.svm import OneClassSVM

        return _outlier_share(OneClassSVM(gamma=0.1), _stacked(training), window)


def _stacked(training: Sequence[Points]) -> FloatArray:
    return np.concatenate([each.values for each in training])


def _outlier_share(model: Any, training: FloatArray, window: Points) -> float:
    if len(training) < 3 or not np.ptp(training, axis=0).any():
        # No model can be fitted, so every point that training does not contain is an outlier.
        return float((window.values[:, None] != training[:2]).any(axis=2).all(axis=1).mean())
    return float((model.fit(training).predict(window.values) < 0).mean())
