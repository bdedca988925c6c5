"""A new version of a file replaces the stored readings only in the time that it covers."""

import shutil
from datetime import timedelta

import pytest

from geo_pipeline.engine.hourly_cache import open_hourly_cache
from tests.build import MONDAY, open_work, rows_of, run_command, write_network
from tests.ingest.reading import MIDNIGHT, gzipped, series, table, workbook, x_is, zipped

HISTORY = [10 + hour / 4 for hour in range(48)]


class Logger:
    """One file that is written again and again, with a run after each version."""

    def __init__(self, folder, source='path = "{site_id}.csv"\ntime = "time"', **options):
        self.network = write_network(folder, {}, source=source, **(options or x_is("other")))
        self.file, self.store = folder / "data/a.csv", folder / "store"

    def write(self, content, days=2):
        self.file.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.values(days)

    def values(self, days=2):
        rows = rows_of(
            open_work(self.network), "hourly_readings", MONDAY, MONDAY + timedelta(days - 1)
        )
        return rows.sort("variable", "site_id", "time")["value"].drop_nulls().to_list()

    def edit(self, old, new):
        self.network.write_text(self.network.read_text().replace(old, new))

    @property
    def rejected(self):
        return open_hourly_cache(open_work(self.network)).rejected.load()["reason"].to_list()

    @property
    def copies(self):
        return [path for path in (self.store / "archive").rglob("*") if path.is_file()]


@pytest.fixture
def logger(tmp_path):
    return Logger(tmp_path)


def hours(first, last):
    return series([None] * first + HISTORY[first:last])


@pytest.mark.parametrize(
    "shrunk",
    [
        b"",
        "time,x\n",
        "tim",
        hours(0, 10),
        hours(40, 48),
        hours(0, 4)[:-2],
        gzipped(hours(0, 48))[:99],
    ],
    ids=["empty", "header", "cut header", "start", "end", "cut number", "damaged"],
)
def test_a_file_that_shrinks_loses_nothing_and_leaves_nothing_behind(logger, shrunk):
    logger.write(hours(0, 48))
    assert logger.write(shrunk) == HISTORY
    assert logger.write(hours(0, 48)) == HISTORY
    assert (logger.rejected, len(logger.copies)) == ([], 1)


def test_rows_are_corrected_and_deleted_only_inside_the_new_version(logger):
    logger.write(series([1, 2, 3, 4, 5, 6, 7]))
    assert logger.write(series([None, None, 13, None, 5])) == [1, 2, 13, 5, 6, 7]
    assert logger.write(series([None, None, None, None, 15]).strip()) == [1, 2, 13, 15, 6, 7]


def test_each_site_has_its_own_covered_time(tmp_path):
    logger = Logger(tmp_path, 'path = "a.csv"\ntime = "time"\nsite = "site"')

    def rows(**hours_by_site):
        lines = (f"2024-01-01 0{n}:00,{site},{n}" for site, ns in hours_by_site.items() for n in ns)
        return table(*lines, header="time,site,x")

    logger.write(rows(a=[1, 2, 3], b=[1, 2, 3]))
    assert logger.write(rows(a=[1, 3], b=[3, 4])) == [1, 3, 1, 2, 3, 4]


@pytest.mark.parametrize("stray", ["2000-01-01 00:00", "2024-01-01 00:00"])
def test_a_wrong_timestamp_does_not_cover_the_history(logger, stray):
    logger.write(series([None, 1, 2]))
    later = series([3, 4], start=MIDNIGHT + timedelta(10)) + f"{stray},\n"
    assert logger.write(later, days=11) == [1, 2, 3, 4]


def test_a_new_edition_of_a_forecast_does_not_replace_the_one_that_was_known_at_the_gate(tmp_path):
    source = 'path = "{site_id}.csv"\ntime = "time"\nissued = "run"'
    logger = Logger(tmp_path, source, **x_is("other", more=', role = "forecast"'))
    for issued, value in (("2024-01-01 06:00", 1), ("2024-01-02 06:00", 2)):
        found = logger.write(table(f"2024-01-02 12:00,{issued},{value}", header="time,run,x"))
    assert found == [1]


def test_what_the_settings_did_not_read_is_kept_for_later_settings(logger):
    logger.write(series(["1,5", "2,6"], header="time,x,y"))
    assert logger.write(series([1, 2, 3])) == [1, 2, 3]
    logger.edit("[variables]", '[variables]\ny = { quantity = "other", scale = 2 }')
    shutil.rmtree(logger.store / "intake")
    assert logger.values() == [1, 2, 3, 10, 12]


def as_workbook(text):
    return workbook({"log": [line.split(",") for line in text.splitlines()]})


@pytest.mark.parametrize("pack", [str.encode, as_workbook, lambda text: zipped({"a.csv": text})])
def test_the_archive_of_a_rolling_file_grows_with_its_readings(logger, pack):
    for last in range(12, 49, 2):
        found = logger.write(pack(hours(last - 12, last)))
    assert found == HISTORY
    assert len(logger.copies) == 4


def test_exports_of_the_whole_history_under_new_names_leave_one_copy(tmp_path):
    logger = Logger(tmp_path, 'path = "*.csv"\ntime = "time"\nsite_id = "a"')
    for last in (12, 24, 48):
        logger.file.unlink(missing_ok=True)
        logger.file = logger.file.with_name(f"export {last}.csv")
        found = logger.write(hours(0, last))
    assert (found, len(logger.copies)) == (HISTORY, 1)


def test_a_wrong_file_that_is_put_right_no_longer_fails_the_checks(logger):
    (logger.file.parent / "b.csv").write_text(series([7]))
    logger.write(series([1, 2], header="when,x"))
    assert "no column" in logger.rejected[0]
    assert (logger.write(series([1, "2 or so", 3])), len(logger.rejected)) == ([1, 3, 7], 1)
    assert (logger.write(series([None, 2, 3])), logger.rejected) == ([1, 2, 3, 7], [])


def test_with_drop_only_the_present_version_counts(logger):
    logger.edit("time =", 'removed = "drop"\ntime =')
    logger.write(hours(0, 48))
    assert logger.write(hours(40, 48)) == HISTORY[40:]


def test_a_file_that_changes_while_it_is_read_agrees_with_its_copy(logger, monkeypatch):
    logger.write(hours(0, 24))
    copy = shutil.copyfileobj

    def copy_while_the_logger_writes(*arguments):
        copy(*arguments)
        logger.file.write_text(hours(0, 30))

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfileobj", copy_while_the_logger_writes)
        logger.write(hours(0, 3))
    assert logger.write(hours(24, 48)) == HISTORY


def test_only_withdraw_takes_readings_away_and_it_can_be_undone(logger):
    (other := logger.file.with_name("b.csv")).write_text(series([7]))
    run = ["run", logger.network, "--to", "2024-01-02", "--stages", "hourly_readings"]
    logger.write(hours(0, 48))
    logger.file.write_text(hours(30, 48))

    def stored():
        return {path: path.read_bytes() for path in logger.store.rglob("*") if path.is_file()}

    run_command("query", logger.network, "SELECT 1")
    before = stored()
    assert "Archived: 1 file" in run_command("status", logger.network).stdout
    assert "a.csv (version 1)" not in run_command("check", logger.network).stdout
    run_command("query", logger.network, "FROM hourly_readings")
    assert stored() == before

    refused = run_command("withdraw", logger.network, other)
    assert (refused.returncode, "First remove the file" in refused.stderr) == (2, True)
    assert run_command("withdraw", logger.network, logger.file).returncode == 0
    assert "30 hours of x at a, from 2024-01-01 to 2024-01-02" in run_command(*run).stdout
    assert logger.values() == [*HISTORY[30:], 7]
    assert run_command("withdraw", logger.network, "data/*", "--undo").returncode == 0
    assert logger.values() == [*HISTORY, 7]
