from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest
from sklearn.metrics.pairwise import haversine_distances

from geo_pipeline.core.calendar import Calendar
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.core.sun import is_dark, sun_position

PLACES = [(38.0, 114.9), (-33.9, 18.4), (78.2, 15.6)]
SITES = Sites(
    (
        *(Site(site_id=str(n), latitude=p[0], longitude=p[1]) for n, p in enumerate(PLACES)),
        Site(site_id="nowhere"),
    )
)
HOURS = Calendar("UTC", date(2024, 1, 1)).hours(date(2024, 1, 1))


def test_distances_agree_with_scikit_learn():
    expected = 6371.0088 * haversine_distances(np.radians(PLACES))
    assert SITES.distance_km[:3, :3] == pytest.approx(expected)
    assert np.isnan(SITES.distance_km[3]).all()


def test_the_sun_position_agrees_with_pvlib_for_each_site():
    sun = sun_position(HOURS, SITES)
    times = pd.DatetimeIndex(HOURS.time, tz="UTC") + pd.Timedelta(minutes=30)
    for index, place in enumerate(PLACES):
        expected = pvlib.solarposition.get_solarposition(times, *place)
        assert sun.altitude[:, index] == pytest.approx(expected["apparent_elevation"], abs=0.01)
        assert sun.azimuth[:, index] == pytest.approx(expected["azimuth"], abs=0.01)


def test_the_polar_night_is_dark_and_an_unknown_place_is_not():
    dark = is_dark(HOURS, SITES)
    assert dark[:, 2].all()
    assert not dark[:, 3].any()
