from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.config.registry import CONSUMPTION_METHODS
from geo_pipeline.operations.publish import publish
from geo_pipeline.store.warehouse import query
from tests.build import rows_of
from tests.campus import Campus

STAGES = ("consumption_anomalies", "change_windows", "alerts")


def test_a_load_left_on_is_kept_by_repair_and_is_one_episode_with_its_excess(tmp_path):
    campus = Campus(tmp_path)
    campus.alter("lab", campus.at(29, 20), 9, lambda value: value + 50)
    work = campus.write(campus.at(32))
    rows = rows_of(work, "consumption_anomalies", campus.day(28), campus.day(31))
    assert rows["time"].to_list() == [campus.at(29, 20 + n) for n in range(9)]
    repaired = rows_of(work, "repaired_readings", campus.day(29), campus.day(30))
    assert len(rows.join(repaired.filter(status="good"), ["site_id", "time", "value"])) == 9
    publish(work)
    (episode,) = query(work.store, "FROM consumption_episodes").to_dicts()
    assert (episode["site_id"], episode["direction"], episode["hours"]) == ("lab", "high", 9)
    assert episode["excess"] == pytest.approx(450, abs=20)


@pytest.mark.parametrize("method", CONSUMPTION_METHODS)
@pytest.mark.parametrize(("start", "hours"), [(date(2024, 2, 5), 23), (date(2024, 9, 2), 25)])
def test_every_hour_is_scored_on_the_days_when_the_clocks_change(tmp_path, method, start, hours):
    campus = Campus(tmp_path, start, f'consumption.method = "{method}"')
    campus.alter("hall", campus.at(55), hours, lambda value: value + 400)
    rows = rows_of(
        campus.write(campus.at(57)), "consumption_anomalies", campus.day(55), campus.day(56)
    )
    large = rows.filter((pl.col("value") - pl.col("expected")).abs() > 25)
    assert large["time"].to_list() == [campus.at(55, n) for n in range(hours)]


def test_holidays_are_days_of_rest_and_no_change(tmp_path):
    def found(more):
        campus = Campus(tmp_path / str(len(more)), date(2024, 11, 11), more)
        for day in range(44, 52):  # 25 December to New Year
            campus.alter("hall", campus.at(day), 24, lambda value: value - 60 * (value > 70))
        work = campus.write(campus.at(56))
        unusual = rows_of(work, "consumption_anomalies", campus.day(44), campus.day(45))
        changes = rows_of(work, "change_windows", campus.day(44), campus.day(55))
        return len(unusual.filter(site_id="hall")), changes["is_change"].sum()

    assert found("") == (20, 1)
    assert found('holidays = "DE"') == (0, 0)


def test_a_0_at_a_meter_that_never_reads_0_is_an_outage_and_not_low_consumption(tmp_path):
    campus = Campus(tmp_path)
    campus.alter("shop", campus.at(30, 3), 5 * 24, lambda _: 0)
    work, days = campus.write(campus.at(38)), (campus.day(29), campus.day(37))
    assert rows_of(work, "consumption_anomalies", *days).is_empty()
    assert rows_of(work, "alerts", *days)["site_id", "kind", "started_at"].rows() == [
        ("shop", "outage", campus.at(30, 3))
    ]


def test_a_sites_own_epsilon_is_used_and_changing_it_repeats_no_cleaning(tmp_path):
    campus = Campus(tmp_path)
    for site in ("hall", "lab"):
        campus.alter(site, campus.at(30, 2), 1, lambda value: value + 40)
    work = campus.write(campus.at(31))
    assert rows_of(work, "consumption_anomalies", campus.day(30))["site_id"].to_list() == [
        "hall",
        "lab",
    ]
    cleaned = work.store.table_path("anomalies", campus.day(30), "measured")
    modified = cleaned.stat().st_mtime_ns
    campus.sites = "site_id;epsilon\nhall;0,001\nlab;\nshop;\n"
    work = campus.write(campus.at(31))
    assert rows_of(work, "consumption_anomalies", campus.day(30))["site_id"].to_list() == ["lab"]
    assert cleaned.stat().st_mtime_ns == modified


@pytest.mark.parametrize("methods", [("auto", "auto"), ("parx", "echad")])
def test_midnight_runs_give_the_anomalies_changes_and_alerts_of_one_backfill(tmp_path, methods):
    campus = Campus(
        tmp_path, more='consumption.method = "{}"\nchanges.method = "{}"'.format(*methods)
    )
    campus.alter("hall", campus.at(36, 5), 1000, lambda value: value + 45)
    campus.alter("lab", campus.at(37, 22), 5, lambda value: value + 50)
    campus.alter("shop", campus.at(38, 20), 30, lambda _: None)
    daily = {stage: [] for stage in STAGES}
    for day in range(35, 43):
        work = campus.write(campus.at(day + 1, 0, 30))
        for stage in STAGES:
            daily[stage].append(rows_of(work, stage, campus.day(day)))
            rows_of(work, stage, campus.day(day + 1))
    campus.write(campus.at(50))
    backfill = campus.open(store=tmp_path / "backfill")
    for stage in STAGES:
        whole = rows_of(backfill, stage, campus.day(35), campus.day(42))
        assert_frame_equal(pl.concat(daily[stage]), whole, check_exact=True)
    assert set(whole["kind"]) == {"consumption", "change", "silent"}


def test_a_building_that_opens_again_after_the_summer_has_no_unusual_hours(tmp_path):
    campus = Campus(tmp_path)
    campus.alter("hall", campus.at(28), 42 * 24, lambda use: use if use < 70 else use - 60)
    campus.alter("lab", campus.at(0), 70 * 24, lambda use: use if use < 70 else use - 60)
    work = campus.write(campus.at(74))
    rows = rows_of(work, "consumption_anomalies", campus.day(70), campus.day(71))
    assert set(rows["site_id"]) == {"lab"}  # it has never been open before
