"""The readings of a removed file are either kept from the archive or withdrawn."""

import gzip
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


@pytest.mark.parametrize("patterns", [["*/[012].csv"], ["a/0.csv"], ["a/*"], ["*/*"]])
def test_archiving_the_oldest_files_changes_nothing(network, patterns):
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


@pytest.mark.parametrize("day", [3, DAYS - 1])
def test_a_file_that_is_removed_before_older_files_stays_withdrawn(network, day):
    values(network)
    remove(network, f"a/{day}.csv")
    assert days_with_freshness(open_work(network), ["stale"], DueDays(LAST, LAST)) == {
        MONDAY + timedelta(day)
    }
    assert (after := values(network)) == values(network, network.parent / "clean")
    aside = network.parent / f"store/withdrawn/data/a/{day}.csv.gz"
    assert gzip.decompress(aside.read_bytes()).decode() == day_file(day)
    remove(network, "*/*")
    assert values(network) == after


def test_a_renamed_file_and_the_only_file_of_a_site_are_withdrawn(tmp_path):
    network = network_of(tmp_path, {"a/old.csv": day_file(0), "b/only.csv": day_file(0)})
    values(network)
    remove(network, "b/*")
    assert {site for site, *_ in values(network)} == {"a"}
    remove(network, "a/*")
    (tmp_path / "data/a/new.csv").write_text(day_file(0)[:300].replace("10.", "11."))
    assert values(network) == values(network, tmp_path / "clean")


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
