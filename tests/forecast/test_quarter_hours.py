from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.quarter_hours import in_quarter_hours

START = datetime(2024, 1, 1, tzinfo=UTC)


def hourly(values, reach=0.0, variable="power", site="a"):
    values = np.array(values, float)
    low = np.where(values.min() >= 0, (values - reach).clip(0), values - reach)
    bands = dict(zip(COLUMNS, (values, low, (low + values) / 2, values + reach), strict=True))
    times = [START + timedelta(hours=n) for n in range(len(values))]
    return pl.DataFrame({"site_id": site, "time": times, "variable": variable, **bands})


def test_a_steady_rise_stays_steady_and_energy_is_divided():
    rows = pl.concat([hourly([0, 8, 16, 24]), hourly([0, 8, 16, 24], variable="energy")])
    found = in_quarter_hours(rows, ["energy"])
    assert found["forecast"][:16].to_list() == [0] * 4 + [5, 7, 9, 11, 13, 15, 17, 19] + [24] * 4
    assert found["forecast"][16:].to_list() == (found["forecast"][:16] / 4).to_list()
    assert set(found["time"][:16].diff().drop_nulls()) == {timedelta(minutes=15)}


def test_no_slope_reaches_across_a_gap_or_into_another_site():
    rows = pl.concat([hourly([0, 8, 12, 16])[[0, 1, 3]], hourly([30, 40], site="b")])
    assert (
        in_quarter_hours(rows, [])["forecast"].to_list() == np.repeat(rows["forecast"], 4).tolist()
    )


@given(st.lists(st.integers(0, 50), min_size=1, max_size=30), st.integers(0, 30), st.booleans())
def test_each_hour_keeps_its_means_and_its_limits(values, reach, is_signed):
    rows = hourly(np.array(values) - 20 * is_signed, reach)
    found = in_quarter_hours(rows, []).select(COLUMNS).to_numpy()
    assert found.reshape(-1, 4, 4).mean(axis=1) == pytest.approx(rows.select(COLUMNS).to_numpy())
    assert (np.diff(found[:, [1, 2, 0, 3]]) >= -1e-9).all()
    assert (
        rows["forecast"].min() <= found[:, 0].min() <= found[:, 0].max() <= rows["forecast"].max()
    )
    assert is_signed or found.min() >= 0
