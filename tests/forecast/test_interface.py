"""One class and one line in the registry are enough for a new method to work in a run."""

from datetime import date

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.forecast import interface
from geo_pipeline.forecast.bands import symmetric_band
from geo_pipeline.forecast.interface import UnfittedForecaster
from tests.build import configure, open_work, rows_of
from tests.docstring_examples import register_example

DAY = date(2024, 4, 3)


class ConstantForecaster(UnfittedForecaster):
    @staticmethod
    def forecast(as_of):
        return symmetric_band(as_of.hourly(np.array(7.0)), 1)


def test_a_new_fitted_method_forecasts_and_its_model_is_loaded_from_the_store(fleet, monkeypatch):
    name = register_example(interface, FORECASTERS, monkeypatch)
    configure(fleet, f'forecast.method = "{name}"')
    rows = rows_of(open_work(fleet), "forecasts", DAY)
    assert set(rows["model"]) == {"halfway"}
    assert rows["forecast"].max() > 0

    stored = list(fleet.parent.glob(f"store/*/forecasts/{DAY}*"))
    assert len(stored) == 1
    stored[0].unlink()
    monkeypatch.setattr(FORECASTERS[name], "fit", lambda *_: pytest.fail("it was fitted again"))
    assert_frame_equal(rows_of(open_work(fleet), "forecasts", DAY), rows)


def test_a_new_unfitted_method_forecasts_without_a_model(fleet, monkeypatch):
    monkeypatch.setitem(FORECASTERS.locations, "new", f"{__name__}:ConstantForecaster")
    configure(fleet, 'forecast.method = "new"')
    work = open_work(fleet)
    rows = rows_of(work, "forecasts", DAY)
    assert set(rows["model"]) == {"new"}
    assert set(rows["forecast"]) == {0, 7}  # the nights of a solar plant stay 0
    assert rows_of(work, "forecasters", DAY).is_empty()
    assert rows_of(work, "fleet_forecasts", DAY).filter("is_network")["forecast"].max() == 4 * 7
