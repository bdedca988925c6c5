"""A site that joins leaves the earlier days fresh."""

from datetime import date, timedelta

import polars as pl
from polars.testing import assert_frame_equal

from geo_pipeline.operations.freshness import DueDays, days_with_freshness
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from tests.build import configure, edit_csv, open_work, rows_of

# A site epoch begins on this Monday.
EPOCH, ONE = date(2024, 4, 1), timedelta(1)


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
