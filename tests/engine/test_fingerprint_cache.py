"""The cached fingerprints of finished days are those that building every recipe gives."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.engine.fingerprint_cache import save_fingerprints
from geo_pipeline.engine.stage import Stage
from geo_pipeline.stages import STAGES
from tests.build import configure, edit_csv, open_work, rows_of

DAY = date(2024, 4, 3)


def fingerprints(path):
    work = open_work(path)
    found = [each.fingerprint for stage in STAGES.values() for each in stage.recipes(work, DAY)]
    save_fingerprints(work)
    return found


def change_a_reading(path):
    file = sorted(path.parent.glob("readings/*.csv"))[0]
    edit_csv(file, lambda rows: rows.with_columns(pl.selectors.float().shift(1)))


def change_a_site(path):
    edit_csv(path.parent / "sites.csv", lambda rows: rows.with_columns(elevation=7))


@pytest.mark.parametrize(
    "change",
    [
        change_a_reading,
        change_a_site,
        lambda path: configure(path, 'repair.method = "linear"'),
    ],
)
def test_a_change_is_not_hidden_by_the_cache(fleet, change):
    before = fingerprints(fleet)
    change(fleet)
    with_cache = fingerprints(fleet)
    (fleet.parent / "store/intake/fingerprints.json").write_text('{"cut sho')
    assert fingerprints(fleet) == with_cache != before


def test_an_old_days_recipe_is_built_only_if_its_file_is_lost(fleet, monkeypatch):
    before, built, day_table = fingerprints(fleet), [], Stage.day_table

    def watched(stage, work, day, *arguments, **options):
        built.append((stage.name, day))
        return day_table(stage, work, day, *arguments, **options)

    monkeypatch.setattr(Stage, "day_table", watched)
    assert fingerprints(fleet) == before
    assert {day for _, day in built} == {DAY}

    rows = rows_of(open_work(fleet), "repaired_readings", old := date(2024, 3, 30))
    (fleet.parent / f"store/tables/repaired_readings/{old}.measured.parquet").unlink()
    assert_frame_equal(rows_of(open_work(fleet), "repaired_readings", old), rows)
    assert ("repaired_readings", old) in built
