"""A site that joins leaves the earlier days fresh."""

from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.engine.site_epochs import MAX_JOIN_DAYS
from geo_pipeline.operations.freshness import DueDays, days_with_freshness
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES, needed_stages
from tests.build import configure, edit_csv, open_work, rows_of

# A site epoch begins on this Monday.
EPOCH, ONE = date(2024, 4, 1), timedelta(1)


@pytest.mark.slow
def test_a_new_site_with_a_start_outdates_only_its_own_epoch(tmp_path):
    path = simulate(
        tmp_path / "meters", "meter", sites=3, days=18, seed=0, last_day=EPOCH + 2 * ONE
    )
    # With these, a model of the epoch before is still active when the site joins.
    configure(path, "forecast.refit_days = 5", 'forecast.gate = "12:00"')
    days, listed = (EPOCH - ONE, EPOCH + 2 * ONE), pl.read_csv(path.parent / "sites.csv")
    edit_csv(path.parent / "sites.csv", lambda rows: rows[1:])
    for file in path.parent.glob("*/building_01.csv"):
        edit_csv(file, lambda rows: rows.filter(pl.col("time") >= str(EPOCH + ONE)))
    for stage in STAGES:
        rows_of(open_work(path), stage, *days)

    starts = pl.when(site_id="building_01").then(EPOCH + ONE)
    listed.with_columns(start=starts).write_csv(path.parent / "sites.csv")
    stale = days_with_freshness(open_work(path), ["stale"], DueDays(days[1], days[1]))
    assert stale == {EPOCH, EPOCH + ONE, EPOCH + 2 * ONE}

    updated, clean = open_work(path), open_work(path, tmp_path / "clean")
    for stage in STAGES:
        # Backwards, so that the later epoch asks for the earlier one's days.
        expected = [rows_of(clean, stage, days[1] - n * ONE) for n in range(4)][::-1]
        assert_frame_equal(rows_of(updated, stage, *days), pl.concat(expected), check_exact=True)
    first_days = rows_of(updated, "forecasts", *days).group_by("site_id").agg(pl.min("day"))
    assert dict(first_days.rows()) == {"building_01": EPOCH + ONE} | dict.fromkeys(
        listed["site_id"][1:], days[0]
    )
    assert days_with_freshness(open_work(path), ["stale"], DueDays(days[1], days[1])) == set()


def with_late_site(tmp_path, kind, first, *settings):
    """A network whose first site has no `start`, and no reading before `first`."""
    path = simulate(tmp_path / kind, kind, sites=3, days=14, seed=0, last_day=EPOCH + 3 * ONE)
    configure(path, *settings)
    late = pl.read_csv(path.parent / "sites.csv")["site_id"][0]
    for file in path.parent.glob(f"*/{late}.csv"):
        edit_csv(file, lambda rows: rows.filter(pl.col("time") >= first))
    return path, late


def test_a_new_site_without_a_start_outdates_only_the_days_from_its_first_reading(tmp_path):
    first, last = EPOCH + 2 * ONE, EPOCH + 3 * ONE
    path, late = with_late_site(tmp_path, "meter", f"{first}T06")
    listed = pl.read_csv(path.parent / "sites.csv")
    listed[1:].write_csv(path.parent / "sites.csv")
    for stage in needed_stages(open_work(path).network):
        rows_of(open_work(path), stage, first - ONE, last)

    listed.write_csv(path.parent / "sites.csv")
    assert days_with_freshness(open_work(path), ["stale"], DueDays(last, last)) == {first, last}
    updated, clean = open_work(path), open_work(path, tmp_path / "clean")
    for stage in needed_stages(updated.network):
        ours, expected = (rows_of(work, stage, first - ONE, last) for work in (updated, clean))
        assert_frame_equal(ours, expected, check_exact=True)
    assert (
        rows_of(updated, "repaired_readings", EPOCH, last).filter(site_id=late)["day"][0] == first
    )


@pytest.mark.parametrize("gate", ["", 'forecast.gate = "12:00"'])
def test_a_site_that_starts_after_the_gate_changes_no_forecast(tmp_path, gate):
    first = EPOCH + 2 * ONE
    rolling = "forecast.horizon_hours = 24", "forecast.every_hours = 12"
    path, late = with_late_site(tmp_path, "wind", f"{first}T16", gate, *rolling)
    (path.parent / f"weather_forecasts/{late}.csv").unlink()

    def forecasts():
        work = open_work(path, tmp_path / f"store{len(list(tmp_path.iterdir()))}")
        day_ahead = rows_of(work, "forecasts", first + ONE * bool(gate))
        return day_ahead, rows_of(work, "rolling_forecasts", first)

    with_readings = forecasts()
    (path.parent / f"readings/{late}.csv").unlink()
    for ours, expected in zip(with_readings, forecasts(), strict=True):
        assert ours["site_id"].n_unique() == 2
        assert_frame_equal(ours, expected, check_exact=True)


def test_sites_that_join_on_many_days_cost_only_a_few_fits(tmp_path):
    path = simulate(tmp_path / "net", "weather", sites=9, days=10, seed=0, last_day=EPOCH + 9 * ONE)
    for number, file in enumerate(sorted(path.parent.glob("readings/*.csv"))):
        since = pl.col("time") >= f"{EPOCH + number * ONE}T06"
        pl.read_csv(file).filter(since).write_csv(file)
    work = open_work(path)
    days = work.calendar.days(EPOCH, EPOCH + 9 * ONE)
    models = {detector.path for day in days for detector in detectors_of(work, day)}
    assert len(models) == MAX_JOIN_DAYS + 2  # and one for the rest of each of the two weeks
    assert rows_of(work, "hourly_readings", EPOCH + 5 * ONE)["site_id"].n_unique() == 6


def detectors_of(work, day):
    return STAGES["thresholds"].recipes(work, day)[0].inputs
