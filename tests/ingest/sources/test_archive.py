"""Readings stay in the tables when they leave the files, until the operator withdraws them."""

import shutil
import zipfile
from datetime import timedelta

import pytest

from geo_pipeline.operations.freshness import DueDays, days_with_freshness
from tests.build import MONDAY, open_work, rows_of, write_network
from tests.ingest.reading import MIDNIGHT, series, x_is

DAYS = 6
LAST = MONDAY + timedelta(DAYS - 1)


def day_file(day):
    return series([10 + day + hour / 100 for hour in range(24)], 60, MIDNIGHT + timedelta(day))


def network_of(folder, files, path="{site_id}/*.csv", more=""):
    source = f'path = "{path}"\ntime = "time"\n{more}'
    return write_network(folder, files, source=source, **x_is("temperature", "degC"))


@pytest.fixture
def network(tmp_path):
    files = {f"{site}/{day}.csv": day_file(day) for site in "ab" for day in range(DAYS)}
    return network_of(tmp_path, files)


def values(network, store=None):
    rows = rows_of(open_work(network, store), "hourly_readings", MONDAY, LAST).drop_nulls("value")
    return rows["site_id", "time", "value"].rows()


def remove(network, *patterns):
    for path in [path for pattern in patterns for path in network.parent.glob(f"data/{pattern}")]:
        path.unlink()


@pytest.mark.parametrize("patterns", [["*/[012].csv"], ["a/3.csv"], ["a/5.csv"], ["a/*"], ["*/*"]])
def test_moving_files_away_changes_nothing(network, patterns):
    before = values(network)
    remove(network, *patterns)
    assert days_with_freshness(open_work(network), ["stale"], DueDays(LAST, LAST)) == set()
    assert values(network) == before


def test_archived_history_survives_new_settings_and_a_deleted_cache(network):
    before = values(network)
    remove(network, "*/[012].csv")
    values(network)
    (network.parent / "sites.csv").write_text("site_id\n0\na\nb\n")
    network.write_text(network.read_text().replace('"degC"', '"degC", scale = 2'))
    for name in ("intake", "tables"):
        shutil.rmtree(network.parent / "store" / name)
    assert values(network) == [(site, time, 2 * value) for site, time, value in before]


def test_files_that_are_moved_away_after_each_run_add_up(network):
    before, data = values(network, network.parent / "whole"), network.parent / "data"
    remove(network, "*/*")
    for day in range(DAYS):
        for site in "ab":
            (data / site / f"{day}.csv").write_text(day_file(day))
            values(network)
            remove(network, f"{site}/*")
    assert values(network) == before


@pytest.mark.parametrize("name", ["new.csv", "z.csv"])
def test_a_corrected_export_under_another_name_replaces_the_values_of_the_old_one(tmp_path, name):
    network = network_of(tmp_path, {"a/old.csv": series([1, 2, 3, 4])})
    values(network)
    remove(network, "a/*")
    (tmp_path / "data/a" / name).write_text(series([None, 12, None, 4, 5]))
    assert [value for *_, value in values(network)] == [1, 12, 3, 4, 5]


def test_an_archived_file_of_corrections_still_corrects(tmp_path):
    network = network_of(tmp_path, {"a/log.csv": series([1, 2, 3]), "a/z.csv": series([None, 12])})
    values(network)
    remove(network, "a/z.csv")
    (tmp_path / "data/a/log.csv").write_text(series([None, 2, 3, 4]))
    assert [value for *_, value in values(network)] == [1, 12, 3, 4]


@pytest.mark.parametrize(("rule", "name", "lost"), [("keep", 3, 0), ("drop", 0, 24)])
def test_a_source_can_have_its_own_rule(network, rule, name, lost):
    network.write_text(network.read_text().replace("time =", f'removed = "{rule}"\ntime ='))
    before = values(network)
    remove(network, f"a/{name}.csv")
    assert len(values(network)) == len(before) - lost
    assert (network.parent / "store/archive").exists() == (rule == "keep")


def test_zip_members_and_files_outside_the_folder_are_kept_inside_the_store(tmp_path):
    network = network_of(tmp_path / "net", {}, "../../100% raw/*.zip/{site_id}.csv")
    (raw := tmp_path / "100% raw").mkdir()
    for day in range(2):
        with zipfile.ZipFile(raw / f"{day}.zip", "w") as archive:
            archive.writestr("a.csv", day_file(day))
    before = values(network)
    shutil.rmtree(raw)
    assert (len(before), values(network)) == (48, before)
    assert [path.name for path in tmp_path.iterdir()] == ["net"]


def test_a_copy_that_was_cut_short_is_made_again_while_its_file_is_there(network):
    before, copy = values(network), network.parent / "store/archive/data/a/0.csv.gz"
    copy.write_bytes(copy.read_bytes()[:40])
    (network.parent / "data/b/5.csv").touch()
    values(network)
    remove(network, "*/0.csv")
    assert values(network) == before
