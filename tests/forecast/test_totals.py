import numpy as np
import pytest
from scipy.stats import norm

from geo_pipeline.forecast.totals import total_forecast

NO_FLOOR = np.full(4, -np.inf)
SIGMAS = np.array([1, 2, 3, 4])
# One hour of four sites around 100, each with a normal band.
VALUES = (100 + np.outer(SIGMAS, [0, norm.ppf(0.1), 0, norm.ppf(0.9)]))[None]


def errors(correlation, count=20_000):
    matrix = np.where(np.eye(4), 1, correlation)
    return np.random.default_rng(0).multivariate_normal(np.zeros(4), matrix, count), matrix


@pytest.mark.parametrize("correlation", [0, 0.5, 1, -0.2])
def test_the_band_is_that_of_a_sum_of_correlated_normals(correlation):
    past, matrix = errors(correlation)
    (found,) = total_forecast(VALUES, past, NO_FLOOR) - 400
    half_width = norm.ppf(0.9) * np.sqrt(SIGMAS @ matrix @ SIGMAS)
    assert found == pytest.approx([0, -half_width, 0, half_width], abs=0.04 * half_width)


def test_a_group_of_one_has_that_sites_band():
    values = np.array([[[5.0, 1, 4, 12]]])
    assert total_forecast(values, errors(0)[0][:, :1], NO_FLOOR[:1]) == pytest.approx(
        values[:, 0], abs=0.01
    )


def test_sites_without_past_errors_take_the_errors_of_other_sites():
    past = errors(0)[0]
    past[:, 1:] = np.nan
    assert total_forecast(VALUES, past, NO_FLOOR) == pytest.approx(VALUES.sum(axis=1), abs=0.01)
    assert total_forecast(VALUES, past[:0], NO_FLOOR) == pytest.approx(VALUES.sum(axis=1))


def test_no_site_counts_below_its_floor():
    values = np.tile([1.0, 0, 1, 2], (1, 4, 1))
    assert total_forecast(values, errors(0.9)[0] ** 3, np.zeros(4))[0, 1] >= 0
    assert total_forecast(values, errors(0)[0] ** 3, np.zeros(4))[0, 1] > 1
    assert total_forecast(values, errors(0)[0] ** 3, NO_FLOOR)[0, 1] < 1
