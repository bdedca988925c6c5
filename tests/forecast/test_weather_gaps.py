import numpy as np
import pytest

from geo_pipeline.forecast.weather_gaps import WeatherGaps
from tests.build import panel, variable

LIGHT, HUMIDITY = 0, 1


def gaps(missing, blank=None):
    """Return two days at two sites, which read 100 and then 300.

    `missing` and `blank` are indexes into `[hour, site, variable]`.
    """
    kinds = (variable(name, "forecast") for name in ("irradiance", "humidity"))
    weather = panel(np.repeat([100, 300], 24 * 4).reshape(48, 2, 2), *kinds)
    is_missing = np.zeros(weather.values.shape, bool)
    is_missing[missing] = True
    if blank:
        weather.values[blank] = np.nan
    return WeatherGaps(weather, is_missing, "solar")


def uncertainty(found):
    return found.uncertainty(np.full((48, 2, 2), 50.0))[24:]


def test_a_short_gap_is_left_to_repair():
    assert np.isnan(uncertainty(gaps(np.s_[24:27]))).all()


def test_the_uncertainty_of_an_estimate_is_its_unexplained_share_of_the_variance():
    assert uncertainty(gaps(np.s_[24:, 0]))[0] == pytest.approx([0.25, np.nan], nan_ok=True)


def test_the_weather_is_unavailable_when_no_site_has_the_key_variable():
    found = gaps(np.s_[30:, :, LIGHT])
    assert np.isinf(uncertainty(found)[:, 0]).tolist() == [False] * 6 + [True] * 18
    assert np.isnan(found.usable.values[30:]).all()


def test_a_gap_in_another_variable_takes_the_mean_of_that_hour():
    cells = np.s_[24:, :, HUMIDITY]
    found = gaps(cells, blank=cells)
    assert not found.is_unavailable.any()
    assert found.usable.values[-1, 0].tolist() == [300, 100]
