"""A day's result depends on the readings up to its end, and a forecast on those before it."""

import shutil
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.stages import STAGES
from tests.build import configure, edit_csv, open_work, rows_of

DAY = date(2024, 4, 2)
ONE = timedelta(1)


def cut_files(folder, name, last_day):
    for path in (folder / name).glob("*.csv"):
        edit_csv(path, lambda rows: rows.filter(pl.col("time") < str(last_day + ONE)))


def test_midnight_runs_on_growing_files_equal_a_backfill(fleet, tmp_path):
    configure(fleet, "noise.every_days = 1")
    backfill, live = open_work(fleet), tmp_path / "live"
    for day in (DAY - ONE, DAY, DAY + ONE):  # over the change of the clocks, and a refit
        ignore = shutil.ignore_patterns("store")
        shutil.copytree(fleet.parent, live, ignore=ignore, dirs_exist_ok=True)
        cut_files(live, "readings", day - ONE)
        cut_files(live, "weather_forecasts", day)
        work = open_work(live / "network.toml", now=backfill.calendar.midnight(day))
        for stage in STAGES:
            today = rows_of(work, stage, day)
            if stage in ("features", "forecasters", "forecasts", "fleet_forecasts"):
                assert_frame_equal(today, rows_of(backfill, stage, day), check_exact=True)
            yesterday = rows_of(work, stage, day - ONE)
            may_be_empty = stage in ("tracked_faults", "alerts")
            assert len(yesterday) or may_be_empty or not STAGES[stage].applies_to(work.network)
            assert_frame_equal(yesterday, rows_of(backfill, stage, day - ONE), check_exact=True)


def modification_times(fleet):
    files = [*fleet.parent.glob("store/tables/*/*"), *fleet.parent.glob("store/models/*/*")]
    return {f"{path.parent.name}/{path.stem}": path.stat().st_mtime_ns for path in files}


def rewritten(fleet):
    """The partitions and models that a run of the last two days writes."""
    before, work = modification_times(fleet), open_work(fleet)
    for stage in STAGES:
        rows_of(work, stage, DAY, DAY + ONE)
    return {
        name for name, modified in modification_times(fleet).items() if modified != before.get(name)
    }


def test_nothing_is_redone_for_a_moved_store_or_a_file_saved_again(fleet):
    edit_csv(fleet.parent / "readings/plant_01.csv", lambda rows: rows.reverse())
    assert rewritten(fleet) == set()


def test_a_corrected_measurement_redoes_what_rests_on_it_and_no_more(fleet):
    is_late = pl.col("time").str.starts_with(f"{DAY}T12")
    corrected = pl.when(is_late).then(1.0).otherwise("power").alias("power")
    edit_csv(fleet.parent / "readings/plant_01.csv", lambda rows: rows.with_columns(corrected))
    redone = rewritten(fleet)
    assert {f"repaired_readings/{DAY}.measured", f"forecasts/{DAY + ONE}.all"} <= redone
    assert f"forecasts/{DAY}.all" not in redone
    assert not [name for name in redone if name.endswith(".forecast") or f"/{DAY - ONE}" in name]


def test_a_changed_setting_redoes_its_own_stage(fleet):
    configure(fleet, "noise.seed = 5")
    assert {name.split("/")[0] for name in rewritten(fleet)} == {"injected_noise", "drill_scores"}


@pytest.mark.parametrize(("minutes", "hours"), [(-30, 0), (59, 0), (150, 2)])
def test_an_open_day_has_its_past_hours_and_all_its_forecast_weather(fleet, minutes, hours):
    now = open_work(fleet).calendar.midnight(DAY) + timedelta(minutes=minutes)
    rows = rows_of(open_work(fleet, now=now), "repaired_readings", DAY).filter(site_id="plant_01")
    assert len(rows.filter(variable="power")) == hours
    assert len(rows.filter(variable="forecast_irradiance")) == 24
