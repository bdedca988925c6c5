import numpy as np
import pytest
from sklearn.linear_model import Ridge

from geo_pipeline.models.autoregression import PENALTY_ROWS, Autoregression

FIRST, SECOND = np.array([[0.5, 0.3], [0, 0.4]]), np.array([[-0.3, 0], [0.2, 0.2]])


@pytest.fixture(scope="module")
def series():
    values = np.random.default_rng(0).normal(size=(4000, 2))
    for time in range(2, len(values)):
        values[time] += values[time - 1] @ FIRST + values[time - 2] @ SECOND
    return values


def test_the_coefficients_are_scikit_learns(series):
    oracle = Ridge(PENALTY_ROWS * np.mean(series[2:] ** 2), fit_intercept=False)
    oracle.fit(np.c_[series[:-2], series[1:-1]], series[2:])
    assert Autoregression.fit(series, (2,)).coefficients == pytest.approx(oracle.coef_.T, abs=1e-6)


def test_the_true_order_is_chosen_despite_a_gap(series):
    series = series.copy()
    series[1000:1200, 0] = np.nan
    model = Autoregression.fit(series)
    assert model.order == 2
    assert model.coefficients == pytest.approx(np.r_[SECOND, FIRST], abs=0.05)


def test_a_forecast_uses_earlier_forecasts_and_keeps_known_values():
    model = Autoregression(np.array([[0.5, 1], [0, 0]]))
    paths = np.array([[[8, 0], [np.nan, 3], [np.nan, np.nan], [np.nan, np.nan]]])
    assert model.extend(paths)[0].tolist() == [[8, 0], [4, 3], [2, 4], [1, 2]]
