"""A ridge regression that tolerates outliers and missing predictors."""

from typing import NamedTuple

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

# A fit needs this many hours. A predictor needs a value in this share of them.
MIN_HOURS, MIN_KNOWN_SHARE = 36, 0.5
# An error of this many sigmas halves the weight of its hour. The weights are renewed this often.
OUTLIER_SIGMAS, ROUNDS = 2.5, 3


class Prediction(NamedTuple):
    """The prediction of each hour, and the factor by which its missing terms widen its error."""

    value: FloatArray
    widening: FloatArray


def fit_and_predict(
    terms: FloatArray, target: FloatArray, weights: FloatArray, penalty: FloatArray
) -> Prediction:
    """Return the prediction of `target` for each hour, from `terms[hour, term]`.

    `penalty` is `[term, term]`, in hours of data. An hour is predicted from the terms that it has.
    The result is NaN for an hour without terms, and for all hours if there is too little to learn.
    """
    is_known, is_learned = np.isfinite(terms), np.isfinite(target) & (weights > 0)
    is_learned &= is_known.any(axis=1)
    is_used = is_known[is_learned].sum(axis=0) >= max(MIN_KNOWN_SHARE * is_learned.sum(), MIN_HOURS)
    terms, is_known, penalty = terms[:, is_used], is_known[:, is_used], penalty[is_used][:, is_used]
    is_learned &= is_known.all(axis=1)
    prediction = Prediction(np.full(len(target), np.nan), np.ones(len(target)))
    if is_learned.sum() < MIN_HOURS or not is_used.any():
        return prediction

    x, y, given = terms[is_learned], target[is_learned], weights[is_learned]
    robust = given = given / given.mean()
    for _ in range(ROUNDS + 1):
        moments, products = (x.T * robust) @ x + penalty, (x.T * robust) @ y
        errors = y - x @ np.linalg.solve(moments, products)
        sigmas = np.nan_to_num(stats.ratio(errors, stats.robust_sigma(errors)))
        robust = given / (1 + (sigmas / OUTLIER_SIGMAS) ** 2)

    patterns = is_known @ (1 << np.arange(is_known.shape[1], dtype=np.uint64))
    for pattern in np.unique(patterns):
        hours = patterns == pattern
        has = is_known[hours.argmax()]
        solution = np.linalg.solve(moments[has][:, has], products[has])
        prediction.value[hours] = terms[hours][:, has] @ solution if has.any() else np.nan
        squares = given @ (y - x[:, has] @ solution) ** 2, given @ errors**2
        prediction.widening[hours] = np.sqrt(max(squares) / squares[1]) if squares[1] else 1
    return prediction
