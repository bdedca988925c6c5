"""Which days a change makes stale, and the runs that are planned for them."""

import os
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from geo_pipeline.operations.failures import recording_failure
from geo_pipeline.operations.freshness import (
    DueDays,
    PlannedRun,
    freshness_by_day,
    missing_or_failed_days,
    plan_runs,
)
from geo_pipeline.operations.retention import delete_expired_files
from geo_pipeline.stages import STAGES
from tests.build import configure, edit_csv, open_work, rows_of

SECOND, THIRD = date(2024, 4, 2), date(2024, 4, 3)
DUE = DueDays(THIRD, THIRD)
FORECASTING = {"features", "forecasters", "forecasts", "fleet_forecasts"}


def not_fresh(fleet, due=DUE, **options):
    """Return the first day of each stage that is not fresh, with its state."""
    work = open_work(fleet, **options)
    found = {stage: freshness_by_day(work, stage, due).items() for stage in STAGES}
    late = {stage: [each for each in days if each[1] != "fresh"] for stage, days in found.items()}
    return {stage: days[0] for stage, days in late.items() if days}


def correct(fleet, day, folder="readings", column="temperature"):
    warmer = pl.col(column) + pl.col("time").str.starts_with(f"{day}T12")
    edit_csv(fleet.parent / folder / "plant_01.csv", lambda rows: rows.with_columns(warmer))


def test_touched_files_and_other_names_make_nothing_stale(fleet):
    for path in fleet.parent.glob("*/*.csv"):
        path.touch()
    edit_csv(fleet.parent / "sites.csv", lambda rows: rows.with_columns(owner=5))
    configure(fleet, "alerts.max_age_days = 3", "retention.model_days = 9")
    assert not_fresh(fleet) == {}


def test_a_correction_reaches_only_the_days_that_rest_on_it(fleet):
    assert not_fresh(fleet) == {}  # this fills the freshness cache
    correct(fleet, SECOND)
    stale = not_fresh(fleet)
    assert stale["hourly_readings"] == stale["repaired_readings"] == (SECOND, "stale")
    assert stale["forecasts"] == (THIRD, "stale")
    assert not {"autoencoder", "thresholds", "forecasters"} & set(stale)
    correct(fleet, date(2024, 3, 20))
    assert not_fresh(fleet)["thresholds"] == not_fresh(fleet)["forecasters"] == (SECOND, "stale")


def test_a_setting_a_sites_column_and_an_override_reach_only_their_own_stages_and_days(fleet):
    edit_csv(fleet.parent / "sites.csv", lambda rows: rows.with_columns(tilt=10))
    assert set(not_fresh(fleet)) == FORECASTING
    configure(fleet, "noise.seed = 5")
    assert set(not_fresh(fleet)) == FORECASTING | {"injected_noise", "drill_scores"}
    (fleet.parent / "own.csv").write_text(f"site_id,start,end,status\nplant_01,{THIRD},,faulty\n")
    configure(fleet, 'overrides = "own.csv"')
    assert not_fresh(fleet)["anomalies"] == (THIRD, "stale")
    ends = pl.when(pl.col("site_id") == "plant_02").then(SECOND)
    edit_csv(fleet.parent / "sites.csv", lambda rows: rows.with_columns(end=ends))
    assert not_fresh(fleet)["hourly_readings"] == (THIRD, "stale")


def test_readings_after_the_gate_leave_tomorrows_forecast_fresh(fleet):
    configure(fleet, 'forecast.gate = "10:00"', 'forecast.method = "persistence"')
    rows_of(open_work(fleet, now=datetime(2024, 4, 2, 8, 1, tzinfo=UTC)), "features", THIRD)
    evening = datetime(2024, 4, 2, 19, tzinfo=UTC)
    correct(fleet, SECOND)
    assert freshness_by_day(open_work(fleet, now=evening), "features", DUE)[THIRD] == "fresh"
    colder = pl.col("power") * (1 - 0.1 * pl.col("time").str.starts_with(f"{SECOND}T09"))
    edit_csv(fleet.parent / "readings/plant_01.csv", lambda rows: rows.with_columns(colder))
    assert freshness_by_day(open_work(fleet, now=evening), "features", DUE)[THIRD] == "stale"


def test_lost_damaged_and_failed_days_are_distinguished(fleet):
    tables, work = fleet.parent / "store/tables", open_work(fleet)
    assert not_fresh(fleet) == {}
    (tables / "anomalies/2024-03-20.forecast.parquet").unlink()
    os.truncate(tables / f"forecasts/{THIRD}.all.parquet", 500)
    (tables / f"alerts/{THIRD}.all.parquet").unlink()
    with pytest.raises(MemoryError), recording_failure(work.store, "alerts", THIRD):
        raise MemoryError
    assert not_fresh(fleet) == {
        "anomalies": (date(2024, 3, 20), "missing"),
        "forecasts": (THIRD, "stale"),
        "alerts": (THIRD, "failed"),
    }
    assert missing_or_failed_days(work, date(2024, 4, 4)) == {
        date(2024, 3, 20),
        THIRD,
        date(2024, 4, 4),
    }


def test_history_is_redone_without_the_stages_that_it_never_had(fleet):
    work = open_work(fleet)
    asked = PlannedRun(date(2024, 4, 9), date(2024, 4, 10))
    recent, early = plan_runs(work, [date(2024, 3, 20), date(2024, 3, 23), THIRD], asked)
    assert recent == PlannedRun(THIRD, asked.last)
    cleaning = ["hourly_readings", "tracked_faults", "expected_output", "anomalies"]
    cleaning.append("repaired_readings")
    assert early == PlannedRun(date(2024, 3, 20), date(2024, 3, 23), cleaning)


@pytest.mark.parametrize(
    ("clock", "finished", "forecast"),
    [("00:10", 1, 2), ("01:29", 1, 2), ("01:31", 2, 3), ("12:59", 2, 3), ("13:01", 2, 4)],
)
def test_a_day_is_due_once_its_tick_has_had_its_time(fleet, clock, finished, forecast):
    configure(fleet, 'forecast.gate = "12:00"')
    work = open_work(fleet, now=datetime.fromisoformat(f"2024-04-03T{clock}+02:00"))
    assert DueDays.at(work, timedelta(hours=1)) == DueDays(
        date(2024, 4, finished), date(2024, 4, forecast)
    )


def test_old_models_and_temporary_files_go_and_the_tables_stay_fresh_and_can_be_made_again(fleet):
    store, before = fleet.parent / "store", rows_of(open_work(fleet), "forecasts", THIRD)
    (temporary := store / f"tables/alerts/.a.{'0' * 32}.tmp").touch()
    delete_expired_files(open_work(fleet))
    assert temporary.exists()
    assert list(store.glob("models/*/*"))
    delete_expired_files(open_work(fleet, now=datetime.now(UTC) + timedelta(91)))
    assert (temporary.exists(), list(store.glob("models/*/*")), not_fresh(fleet)) == (False, [], {})
    (store / f"tables/forecasts/{THIRD}.all.parquet").unlink()
    assert rows_of(open_work(fleet), "forecasts", THIRD).equals(before)
