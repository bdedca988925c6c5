from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import spa_python

from geo_pipeline.core.calendar import Calendar, Hours
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.core.sun import MAX_CACHED_SITES, sun_position


@pytest.mark.parametrize("count", [2, MAX_CACHED_SITES + 1])
@pytest.mark.parametrize(("zone", "minute"), [("UTC", 30), ("Asia/Kolkata", 45), ("UTC", 60)])
def test_the_position_is_pvlibs_for_any_hours_in_any_order(count, zone, minute):
    calendar = Calendar(zone, date(2024, 1, 1))
    hours = Hours.join([calendar.hours(calendar.start + timedelta(n)) for n in (70, 3, 4, 33, 3)])
    sites = Sites(tuple(Site(site_id=f"{n}", latitude=n / 2, longitude=n) for n in range(count)))
    times = pd.DatetimeIndex(hours.time + np.timedelta64(minute, "m"), tz="UTC")
    expected, sun = spa_python(times, latitude=0.5, longitude=1), sun_position(hours, sites, minute)
    np.testing.assert_allclose(sun.altitude[:, 1], expected["apparent_elevation"], atol=1e-6)
    np.testing.assert_allclose(sun.azimuth[:, 1], expected["azimuth"], atol=1e-6)
