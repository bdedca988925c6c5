"""Correct the base forecast by the errors of the last hours, for each horizon."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.forecast.as_of import AsOfData, newest
from geo_pipeline.forecast.forecast_inputs import OUTLIER_LIMIT, ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.forecast.methods.catboost import MAX_ROWS, CatBoostForecaster
from geo_pipeline.forecast.methods.site_ridge import most_similar
from geo_pipeline.forecast.rolling.base import BaseForecast
from geo_pipeline.forecast.rolling.issues import PAST_HOURS, IssueHours
from geo_pipeline.models import stats

BASE, LEAD = "base:newest", "last hours:age"
# An hour with less than this share of the day's highest weight, such as dusk, tells no error.
MIN_WEIGHT_SHARE = 0.03
# The linear model has coefficients at these hours since the last reading, and interpolates them.
KNOTS = (1, 2, 4, 8, 16, 32, 64, 192)
# The ridge penalty, as a number of rows.
PENALTY_ROWS = 50
# Each site also has its own coefficients for these terms, which decay over these hours.
SITE_TERMS = {
    "last hours:reading over base": (3, 12),
    "last hours:trend": (3,),
    "last hours:error of day": (48,),
    "last hours:error at this hour": (48,),
}
SITE_PENALTY_ROWS = 3000
# Weather moves from site to site. So these terms of the most similar sites are also site terms.
NEIGHBOUR_TERMS, NEIGHBOUR_DECAY_HOURS = ("last hours:trend", "last hours:error of one"), 3
# The errors of the next hours are small, so they need more weight. The first hour has this much
# extra weight, which decays over these hours.
EXTRA_WEIGHT, EXTRA_WEIGHT_HOURS = 10, 2
TREES: dict[str, Any] = {"iterations": 200, "learning_rate": 0.06}


def correction_inputs(as_of: AsOfData, hours: IssueHours, base: BaseForecast) -> ForecastInputs:
    """Return the inputs of the correction, with an "hour" for each hour of each issue.

    The day of such an hour is the day of its issue.
    """
    past, future = slice(PAST_HOURS - 1, None, -1), slice(PAST_HOURS, None)
    weight = np.nan_to_num(base.weight[:, past])
    actual = as_of.target.values[as_of.is_forecast, :, 0][hours.positions[:, past]]
    # A site's level can change at midnight. Earlier readings must be shares of the new level.
    unit = base.unit[:, past] * base.level[:, [PAST_HOURS]] / base.level[:, past]
    shares = (actual - base.centre[:, past]) / unit
    is_telling = weight > MIN_WEIGHT_SHARE * weight.max(axis=1, keepdims=True)
    shares = np.where(is_telling, shares.clip(-OUTLIER_LIMIT, OUTLIER_LIMIT), np.nan)
    errors, count = shares - base.newest[:, past], np.isfinite(shares).cumsum(axis=1)

    def last(values: FloatArray, readings: int) -> FloatArray:
        weights = weight * (count <= readings) * np.isfinite(values)
        return stats.ratio(np.nansum(values * weights, 1), weights.sum(axis=1))[:, None]

    def around(values: FloatArray, sigma_hours: float) -> FloatArray:
        known = np.nan_to_num(base.weight) * np.isfinite(values)
        top, bottom = (
            gaussian_filter1d(each, sigma_hours, axis=1, mode="constant")
            for each in (np.nan_to_num(values) * known, known)
        )
        return stats.ratio(top, bottom)

    def change(values: FloatArray) -> FloatArray:
        return values[:, future] - values[:, PAST_HOURS - 1 : PAST_HOURS]

    def network(values: FloatArray) -> FloatArray:
        return stats.mean(values, 2)[:, :, None]

    forecast, horizon = base.newest[:, future], np.arange(hours.positions.shape[1] - PAST_HOURS)
    latest, age = newest(shares.swapaxes(1, 2))[:, None], (count == 0).sum(axis=1)[:, None]
    terms = {
        "last hours:reading over base": latest - forecast,
        "last hours:trend": latest - last(shares, 2),
        "last hours:error of one": last(errors, 1),
        "last hours:error of four": last(errors, 4),
        "last hours:error of day": last(errors, PAST_HOURS),
        "last hours:error of network": network(last(errors, 1)),
        "last hours:error of network's day": network(last(errors, PAST_HOURS)),
        "last hours:error at this hour": errors[:, PAST_HOURS - 1 - horizon % PAST_HOURS],
        "base:averaged editions": base.averaged[:, future] - forecast,
        "base:hours around": around(base.newest, 2)[:, future] - forecast,
        "base:half day around": around(base.newest, 6)[:, future] - forecast,
        "base:hour before": base.newest[:, PAST_HOURS - 1 : -1] - forecast,
        "base:change": change(around(base.newest, 1)),
        "base:slow change": change(around(base.newest, 3)),
        "base:change of averaged": change(around(base.averaged, 1)),
        "base:slow change of averaged": change(around(base.averaged, 3)),
        "base:network": network(forecast) - forecast,
        # An error lasts differently near the limits of the output, and above or below the base.
        "last hours:reading": latest,
        "last hours:reading above base": (latest - forecast).clip(0),
        "last hours:trend of network": network(latest - last(shares, 2)),
        "last hours:trend of four": latest - last(shares, 4),
    }
    lead, changes = 1.0 + horizon[:, None] + age, np.abs(np.diff(shares, axis=1, append=np.nan))
    valid = as_of.hours[hours.positions[:, future].ravel()]
    columns = terms | {
        BASE: forecast,
        "last hours:error size": last(np.abs(errors), PAST_HOURS),
        "last hours:change size": last(changes, 4),
        "last hours:change size of day": last(changes, PAST_HOURS),
        "last hours:change size of network": network(last(changes, 4)),
        "last hours:change size of network's day": network(last(changes, PAST_HOURS)),
        LEAD: lead,
        "base:weight": base.weight[:, future],
        "base:level": base.centre[:, future] / base.unit[:, future],
        "calendar:hour": valid.clock.reshape(len(forecast), -1, 1),
        "calendar:is rest day": valid.is_rest.reshape(len(forecast), -1, 1),
        "site": np.arange(len(as_of.sites)),
    }

    def rows(values: np.ndarray) -> FloatArray:
        whole = np.broadcast_to(values, forecast.shape)
        return whole.reshape(-1, forecast.shape[2]).astype(np.float32)

    return ForecastInputs(
        hours=replace(valid, day=hours.days.repeat(len(horizon))),
        sites=as_of.sites,
        columns={name: rows(values) for name, values in columns.items()},
        terms={name: rows(values) for name, values in terms.items()},
        shared_terms={},
        centre=rows(base.centre[:, future]),
        unit=rows(base.unit[:, future]),
        weight=rows(np.nan_to_num(base.weight[:, future])),
        latest=rows(latest),
        physical_share=rows(forecast),
        is_idle=rows(base.weight[:, future]) == 0,
        lead=rows(lead),
    )


@dataclass(frozen=True)
class Correction(Forecaster):
    """Two ridge regressions, then trees for their residuals.

    All sites share `coefficients[knot, term]`. Each has its own `site_coefficients[site, term]`.
    `neighbours[site]` has the other sites whose errors are most like its own.
    """

    coefficients: FloatArray
    site_coefficients: FloatArray
    neighbours: IntArray
    trees: CatBoostForecaster

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        extra = EXTRA_WEIGHT * np.exp((1 - inputs.columns[LEAD]) / EXTRA_WEIGHT_HOURS)
        inputs = replace(inputs, weight=inputs.weight * (1 + extra))
        errors = shares - inputs.columns[BASE]
        weight = inputs.weight / inputs.weight[np.isfinite(errors)].mean()
        cells = stats.sample_cells(np.isfinite(errors), MAX_ROWS)
        terms, knots = (each[cells].astype(float) for each in (_terms(inputs), _knots(inputs)))
        rows = (knots[:, :, None] * terms[:, None]).reshape(len(terms), -1)
        penalty = PENALTY_ROWS * np.tile(np.mean(terms**2, axis=0), len(KNOTS))
        shared = _ridge(rows, errors[cells], weight[cells], penalty).reshape(len(KNOTS), -1)

        neighbours = most_similar(errors)[:, 1:]
        errors, terms = shares - _shared_model(shared, inputs), _site_terms(inputs, neighbours)
        penalty = SITE_PENALTY_ROWS * np.mean(terms[cells] ** 2, axis=0)
        weight = np.where(np.isfinite(errors), weight, 0)
        own = _ridge(terms.swapaxes(0, 1), np.nan_to_num(errors).T, weight.T, penalty)
        linear, extended = _linear_model(shared, own, neighbours, inputs)
        trees = CatBoostForecaster.train(extended, shares - linear, threads, **TREES)
        return cls(shared, own, neighbours, trees)

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        linear, extended = _linear_model(
            self.coefficients, self.site_coefficients, self.neighbours, inputs
        )
        return linear + self.trees.predict(extended)


def _ridge(
    rows: FloatArray, targets: FloatArray, weight: FloatArray, penalty: FloatArray
) -> FloatArray:
    """Return the coefficients for `rows[..., row, term]`. Leading axes are separate regressions."""
    roots = np.sqrt(weight.astype(float))[..., None]
    weighted = rows * roots
    gram = weighted.swapaxes(-1, -2) @ weighted + np.diag(penalty + 1e-9)
    return np.linalg.solve(gram, weighted.swapaxes(-1, -2) @ (targets[..., None] * roots))[..., 0]


def _shared_model(coefficients: FloatArray, inputs: ForecastInputs) -> FloatArray:
    return inputs.columns[BASE] + np.sum(_knots(inputs) @ coefficients * _terms(inputs), axis=-1)


def _linear_model(
    shared: FloatArray, own: FloatArray, neighbours: IntArray, inputs: ForecastInputs
) -> tuple[FloatArray, ForecastInputs]:
    """Return the regressions' forecast, and the inputs with this forecast as an extra column."""
    linear = _shared_model(shared, inputs) + np.sum(_site_terms(inputs, neighbours) * own, axis=-1)
    return linear, replace(inputs, columns=inputs.columns | {"linear:hour": linear})


def _site_terms(inputs: ForecastInputs, neighbours: IntArray) -> FloatArray:
    terms = [
        inputs.terms[name] * np.exp(-inputs.columns[LEAD] / hours)
        for name, decays in SITE_TERMS.items()
        for hours in decays
    ]
    decay = np.exp(-inputs.columns[LEAD] / NEIGHBOUR_DECAY_HOURS)
    terms += [inputs.terms[name][:, at] * decay for name in NEIGHBOUR_TERMS for at in neighbours.T]
    return np.nan_to_num(np.stack(terms, axis=-1))


def _terms(inputs: ForecastInputs) -> FloatArray:
    return np.stack([np.nan_to_num(term) for term in inputs.terms.values()], axis=-1)


def _knots(inputs: ForecastInputs) -> FloatArray:
    """Return the weight of each knot, as `[hour, site, knot]`."""
    lead, knots = np.log(inputs.columns[LEAD]), np.log(KNOTS)
    return np.stack([np.interp(lead, knots, own) for own in np.eye(len(KNOTS))], -1, dtype="f4")
