"""The forecasters that Corizzo's slides compare GHSOM with. Only the study `forecast` uses them."""

import warnings
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import LinearRegression
from sklearn.svm import SVR

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.forecast.as_of import coalesce
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.forecast.methods.column_scaler import ColumnScaler
from geo_pipeline.models import stats

# k-means makes up to this many clusters, and about one for every so many distinct rows.
MAX_CLUSTERS, ROWS_PER_CLUSTER = 100, 10
# The (p, d, q) orders that are tried, and the number of days that they are fitted to.
ARIMA_ORDERS, ARIMA_DAYS = ((1, 0, 0), (2, 0, 1), (1, 1, 1)), 60


@dataclass(frozen=True)
class Regression(Forecaster):
    """Linear regression on the scaled columns of up to `max_rows` site-hours.

    A subclass sets another scikit-learn `estimator`, or overrides `_learn` and `_apply`.
    """

    estimator: ClassVar[Any] = LinearRegression()
    max_rows: ClassVar[int] = 30_000
    scaler: ColumnScaler
    model: Any

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        cells = stats.sample_cells(np.isfinite(shares), cls.max_rows)
        scaler, weights = ColumnScaler.fit(inputs, np.isfinite(shares)), inputs.weight[cells]
        rows = scaler.rows(inputs)[cells].astype(float)
        return cls(scaler, cls._learn(rows, shares[cells], weights / weights.mean()))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        rows = self.scaler.rows(inputs).reshape(inputs.unit.size, -1).astype(float)
        return self._apply(rows).reshape(inputs.unit.shape)

    @classmethod
    def _learn(cls, rows: FloatArray, target: FloatArray, weights: FloatArray) -> Any:
        return clone(cls.estimator).fit(rows, target, weights)

    def _apply(self, rows: FloatArray) -> FloatArray:
        return self.model.predict(rows)


class LinearSvr(Regression):
    """Support vector regression with a linear kernel."""

    estimator, max_rows = SVR(kernel="linear"), 4000


class PolynomialSvr(LinearSvr):
    """Support vector regression with a polynomial kernel."""

    estimator = SVR(kernel="poly", gamma="auto", coef0=1)


class SigmoidSvr(LinearSvr):
    """Support vector regression with a sigmoid kernel."""

    estimator = SVR(kernel="sigmoid", gamma="auto")


class Clusters(Regression):
    """Forecasts the mean target of the nearest k-means cluster."""

    @classmethod
    def _learn(cls, rows: FloatArray, target: FloatArray, weights: FloatArray) -> Any:
        count = min(MAX_CLUSTERS, len(np.unique(rows, axis=0)) // ROWS_PER_CLUSTER + 1)
        clusters = KMeans(count, n_init=1, random_state=0).fit(rows)
        total, weight = (
            np.bincount(clusters.labels_, x, count) for x in (target * weights, weights)
        )
        return clusters, stats.ratio(total, weight)  # type: ignore[arg-type]

    def _apply(self, rows: FloatArray) -> FloatArray:
        clusters, means = self.model
        return means[clusters.predict(rows)]


class Isotonic(Regression):
    """Isotonic regression. It takes only one input, so the best-fitting column is used."""

    @classmethod
    def _learn(cls, rows: FloatArray, target: FloatArray, weights: FloatArray) -> Any:
        def fit_column(column: int, is_rising: bool) -> tuple[float, int, Any]:
            curve = IsotonicRegression(increasing=is_rising, out_of_bounds="clip")
            errors = curve.fit_transform(rows[:, column], target, sample_weight=weights) - target
            return weights @ errors**2, column, curve

        fits = (fit_column(*each) for each in product(range(rows.shape[1]), (True, False)))
        return min(fits, key=lambda fit: fit[0])[1:]

    def _apply(self, rows: FloatArray) -> FloatArray:
        column, curve = self.model
        return curve.predict(rows[:, column])


@dataclass(frozen=True)
class Arima(Forecaster):
    """An ARIMA model of each site's deviations from `usual[hour on the clock, site]`.

    The order with the lowest AIC is used. A forecast continues the last 24 hours before the gate.
    """

    uses_weather = False

    usual: FloatArray
    fits: list[Any]

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        table = by_day_and_hour(inputs.hours, shares)[-ARIMA_DAYS:]
        usual = stats.mean(table)
        series = (table - usual).reshape(-1, shares.shape[1]).T
        return cls(coalesce(usual, stats.mean(usual), 0), list(map(_best_arima, series)))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        hours = inputs.hours
        latest = by_day_and_hour(hours, inputs.latest - self.usual[hours.clock])
        # A path runs from 24 hours before the gate to the end of the forecast day.
        paths = latest[:, np.arange(inputs.hours_by_gate, 72) % 24]
        for day, (site, fit) in product(range(len(paths)), enumerate(self.fits)):
            past = paths[day, :24, site]
            can_forecast = fit is not None and np.isfinite(past).any()
            paths[day, 24:, site] = (
                fit.apply(past).forecast(paths.shape[1] - 24) if can_forecast else 0
            )
        return self.usual[hours.clock] + paths[:, -24:][hours.day_index, hours.clock]


def _best_arima(series: FloatArray) -> Any:
    """Return the fit with the lowest AIC, or None for a series that is too short or constant."""
    from statsmodels.tsa.arima.model import ARIMA

    if np.isfinite(series).sum() < 48 or not stats.varies(series):
        return None
    # statsmodels warns of poor starting values and slow convergence. Such a fit loses by its AIC.
    with warnings.catch_warnings(action="ignore"):
        fits = [
            ARIMA(series, order=order, trend="n").fit(cov_type="none") for order in ARIMA_ORDERS
        ]
    return min(fits, key=lambda fit: np.nan_to_num(fit.aic, nan=np.inf))


BASELINES: dict[str, type[Forecaster]] = {
    "arima": Arima,
    "kmeans": Clusters,
    "svr_linear": LinearSvr,
    "svr_polynomial": PolynomialSvr,
    "svr_sigmoid": SigmoidSvr,
    "linear": Regression,
    "isotonic": Isotonic,
}
