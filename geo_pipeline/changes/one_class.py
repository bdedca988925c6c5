"""The baselines of ECHAD's paper, with its settings (Ceci 2020, section IV)."""

from collections.abc import Sequence

import numpy as np

from geo_pipeline.changes.echad import Points


def outlying_share(training: Sequence[Points], window: Points, method: str) -> float:
    """The share of the window's points that a model of the training points takes for outliers."""
    from sklearn.ensemble import IsolationForest
    from sklearn.neighbors import LocalOutlierFactor
    from sklearn.svm import OneClassSVM

    values = np.concatenate([each.values for each in training])
    if method == "lof":  # to which equal points are infinitely dense
        values = np.unique(values, axis=0)
    if len(values) < 3 or not np.ptp(values, axis=0).any():
        return float((window.values[:, None] != values[:2]).any(axis=2).all(axis=1).mean())
    model = {
        "isolation_forest": IsolationForest(n_estimators=100, contamination=0.1, random_state=0),
        "lof": LocalOutlierFactor(n_neighbors=2, novelty=True),
        "one_class_svm": OneClassSVM(gamma=0.1),
    }[method]
    return float((model.fit(values).predict(window.values) < 0).mean())
