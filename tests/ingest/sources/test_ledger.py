"""A run reads only new and changed files, and gives the same result as a first run."""

import shutil
from datetime import timedelta

import numpy as np
import pytest

from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.aggregate import site_ranges
from geo_pipeline.ingest.parse import file_reader
from geo_pipeline.stages import STAGES
from tests.build import MONDAY, open_work, rows_of, write_network
from tests.ingest.reading import MIDNIGHT, series, table, x_is

DAYS = 45
SOURCE = 'path = "*/{site_id}.csv"\ntime = "time"'
VARIABLES = (
    'x = { quantity = "other" }\n'
    'rise = { quantity = "energy", unit = "kWh", aggregate = "counter", column = "x" }'
)


def day_file(day, add=0):
    totals = 1000 + add + 48 * day + np.arange(48)
    return series(totals, 30, MIDNIGHT + timedelta(day))


@pytest.fixture
def network(tmp_path):
    files = {f"{day:02}/a.csv": day_file(day) for day in range(DAYS)}
    return write_network(tmp_path, files, source=SOURCE, variables=VARIABLES)


@pytest.fixture
def opened(monkeypatch):
    """Return a list that collects the folder name of each file that is read."""
    names, read_tables = [], file_reader.read_tables

    def watched(file, *args, **options):
        names.append(file.path.parent.name)
        return read_tables(file, *args, **options)

    monkeypatch.setattr(file_reader, "read_tables", watched)
    return names


def readings(network, store=None):
    work = open_work(network, store)
    rows = rows_of(work, "hourly_readings", MONDAY, MONDAY + timedelta(DAYS))
    return rows.rows(), open_hourly_cache(work).rejected.load().rows()


def test_only_new_and_changed_files_are_read(network, opened):
    data, before = network.parent / "data", readings(network)
    assert len(opened) == DAYS
    opened.clear()
    assert (readings(network), opened) == (before, [])

    (data / "45").mkdir()
    (data / "45/a.csv").write_text(day_file(45) + day_file(44, add=0.5))
    (data / "16/a.csv").write_text(day_file(16)[:-100])
    shutil.rmtree(data / "30")
    after = readings(network)
    assert opened == ["16", "16", "30", "45"]  # the first "16" and "30" are archived copies
    shutil.copytree(network.parent / "store/archive", network.parent / "fresh/archive")
    assert before != after == readings(network, network.parent / "fresh")
    assert len(after[1]) == 2 * 48 + 1


@pytest.mark.parametrize("lost", ["samples", "hours", "ledger.json", "index.parquet"])
def test_a_damaged_cache_file_is_made_again(network, lost):
    before, store = readings(network), network.parent / "store"
    for path in [store / "intake" / lost, *(store / "intake" / lost).glob("*")]:
        if path.is_file():
            path.write_bytes(path.read_bytes()[:30])
    shutil.rmtree(store / "tables")
    (network.parent / "data/44/a.csv").touch()
    assert readings(network) == before


def test_a_growing_file_leaves_the_hours_of_earlier_periods_alone(tmp_path, monkeypatch):
    whole = series(np.arange(120 * 24), 60)
    network = write_network(
        tmp_path, {"a.csv": whole[: whole.rindex("\n", 0, -1) + 1]}, **x_is("other")
    )
    open_hourly_cache(open_work(network))
    computed, aggregate = [], site_ranges.aggregate_periods

    def watched(network, batch, load):
        computed.extend(period.first for period in batch)
        return aggregate(network, batch, load)

    monkeypatch.setattr(site_ranges, "aggregate_periods", watched)
    (tmp_path / "data/a.csv").write_text(whole)
    last = MONDAY + timedelta(119)
    assert open_hourly_cache(open_work(network)).hours(last)["value"].max() == 120 * 24 - 1
    assert min(computed) > last - timedelta(28 + 7)

    (tmp_path / "data/a.csv").write_text(whole.replace(",30\n", ",31.5\n"))
    assert 31.5 in open_hourly_cache(open_work(network)).hours(MONDAY + timedelta(1))["value"]


def test_many_sites_give_the_same_hours_when_they_are_read_in_ranges(tmp_path, monkeypatch):
    files = {
        f"{day:02}/{site}.csv": day_file(day, add)
        for day in range(20)
        for add, site in enumerate("abc")
    }
    files |= {"late/c.csv": day_file(3, add=0.5), "mast.csv": series(np.arange(400), 60)}
    sources = f'{SOURCE}\n[[sources]]\npath = "mast.csv"\ntime = "time"'
    network = write_network(
        tmp_path, files, source=sources, variables=VARIABLES, sites="site_id\na\nb\nc\nd\n"
    )
    at_once = readings(network), open_hourly_cache(open_work(network)).index.rows()
    monkeypatch.setattr(site_ranges, "MAX_ROWS", 100)
    store = tmp_path / "in ranges"
    assert (
        readings(network, store),
        open_hourly_cache(open_work(network, store)).index.rows(),
    ) == at_once
    assert len(at_once[0][1]) == 2 * 48


def test_a_step_keeps_the_hours_that_it_began_with(network):
    early = open_hourly_cache(open_work(network))
    (network.parent / "data/00/a.csv").write_text(day_file(0, add=-7))
    late = open_hourly_cache(open_work(network))
    assert [each.hours(MONDAY)["value"][0] for each in (early, late)] == [1000.5, 993.5]


def test_a_later_file_decides_the_date_order_of_an_earlier_one(tmp_path):
    files = {"1/a.csv": table("03/01/2024,1"), "1/b.csv": table("2024-01-01,2")}
    network = write_network(tmp_path, files, source=SOURCE)
    assert "not read: " in readings(network)[1][0][2]
    write_network(tmp_path, {"2/a.csv": table("13/01/2024,3")}, source=SOURCE)
    rows = rows_of(open_work(network), "hourly_readings", MONDAY + timedelta(2))
    assert (rows["value"].drop_nulls().to_list(), readings(network)[1]) == ([1], [])


def test_a_broken_file_fails_a_check_that_names_it(tmp_path):
    work = open_work(
        write_network(tmp_path, {"a.csv": series([1]), "b.csv": b"\x1f\x8b\x08"}, **x_is("other"))
    )
    rows = rows_of(work, "hourly_readings", MONDAY)
    (check,) = [
        each for each in STAGES["hourly_readings"].checks if each.name == "files_were_readable"
    ]
    assert rows["value"].sum() == 1
    assert check.find(work, MONDAY, rows) == [
        "data/b.csv was not read: it is damaged or cut short. Copy or export it again."
    ]


def test_a_first_run_on_wrong_files_leaves_no_store(tmp_path):
    with pytest.raises(InputError, match='no file has a column "humidity"'):
        open_hourly_cache(
            open_work(
                write_network(
                    tmp_path,
                    {"a.csv": series([1])},
                    variables='x.quantity = "other"\nhumidity.quantity = "other"',
                )
            )
        )
    assert not (tmp_path / "store").exists()
