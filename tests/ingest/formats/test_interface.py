"""What every registered format must do, and that a new one needs only a class and a line."""

import bz2
import lzma
from functools import partial

import polars as pl
import pytest

from geo_pipeline.cli.check import check_network
from geo_pipeline.cli.init import init_network
from geo_pipeline.config.network import load_network
from geo_pipeline.config.registry import FORMATS
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.formats.frame_blocks import frame_blocks
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable
from geo_pipeline.ingest.formats.layout import LayoutHints
from geo_pipeline.ingest.formats.read_tables import read_tables
from geo_pipeline.store.store import Store
from tests.build import MONDAY, open_work, rows_of
from tests.ingest import exports
from tests.ingest.reading import Found, gzipped, parquet, read, workbook, zipped


class Arrow(FileFormat):
    description = "Arrow"
    damage_errors = (pl.exceptions.PolarsError, OSError)

    def matches(self, content):
        return content.head.startswith(b"ARROW1")

    def tables(self, content, options):
        yield FileTable(frame_blocks(pl.read_ipc(content.data).lazy()))


def arrow(rows):
    return rows.write_ipc(None).getvalue()


def csv(rows):
    return rows.write_csv().encode()


VALUES = [10 + hour / 4 for hour in range(24)]
ROWS = pl.DataFrame({"time": [f"2024-01-01 {n:02}:00" for n in range(24)], "temperature": VALUES})
TOYS = {"toy": f"{__name__}:Arrow"}
# A function that writes a table in each format. A new format needs an entry here.
WRITERS = {
    "text": csv,
    "parquet": parquet,
    "workbook": lambda rows: workbook({"Data": [rows.columns, *rows.rows()]}),
    "gzip": lambda rows: gzipped(csv(rows)),
    "zip": lambda rows: zipped({"x.csv": csv(rows)}),
    "bzip2": lambda rows: bz2.compress(csv(rows)),
    "xz": lambda rows: lzma.compress(csv(rows)),
    "tar": lambda rows: exports.tarred({"x.csv": csv(rows)}),
    "json": lambda rows: rows.write_json().encode(),
    "nem12": lambda rows: exports.nem12(
        exports.nem12_channel(),
        exports.nem12_day([""] * 10 + VALUES[:14]),
        exports.nem12_day(VALUES[14:] + [""] * 14, "20240102"),
    ),
    "green_button": lambda rows: exports.green_button(exports.green_button_series(VALUES)),
    "netcdf": lambda rows: exports.netcdf(
        {"time": exports.hours_since_2024(range(24)), "temperature": (("time",), VALUES, {})}
    ),
    "toy": arrow,
}
# The keys of a source for the formats whose columns are fixed.
FIXED_COLUMNS = {"source": 'path = "{site_id}.*"\ntime = "start"\ncolumns.temperature = "value"'}
OPTIONS = {"nem12": FIXED_COLUMNS, "green_button": FIXED_COLUMNS}
PACKINGS = {"": bytes, " in gzip": gzipped, " in zip": lambda data: zipped({"x": data})}


@pytest.fixture
def register_toys(monkeypatch):
    return partial(monkeypatch.setattr, FORMATS, "locations", FORMATS.locations | TOYS)


@pytest.fixture(params=[*FORMATS, *TOYS])
def name(request, register_toys):
    if request.param in TOYS:
        register_toys()
    return request.param


@pytest.mark.parametrize("packing", PACKINGS)
def test_each_format_is_recognised_by_its_bytes_and_gives_the_same_hours(tmp_path, name, packing):
    found = read(
        tmp_path, {"a.dat": PACKINGS[packing](WRITERS[name](ROWS))}, **OPTIONS.get(name, {})
    )
    assert (found.values, found.rejected) == (VALUES, [])
    (table,) = read_tables(tmp_path / "data/a.dat", LayoutHints())
    assert FORMATS[name].description in table.formats
    assert table.describe().endswith(packing)


def test_a_truncated_file_of_each_format_is_reported_and_the_others_are_read(tmp_path, name):
    data = WRITERS[name](ROWS)
    files = {"a.dat": data[: len(data.rstrip(b"\0")) - (40 if name in OPTIONS else 10)]}
    other = ROWS.rename({"time": "start", "temperature": "value"}) if name in OPTIONS else ROWS
    found = read(tmp_path, files | {"b.csv": csv(other)}, **OPTIONS.get(name, {}))
    assert found.reasons.startswith("data/a.dat")
    assert found.hours.filter(site_id="b")["value"].to_list() == VALUES


NORTH, SOUTH = arrow(ROWS), arrow(ROWS.with_columns(pl.col("temperature") + 5))


@pytest.mark.parametrize(
    ("files", "described"),
    [
        ({"north.arrow": NORTH, "south.arrow": SOUTH}, "Arrow"),
        ({"all.tar": exports.tarred({"north.arrow": NORTH, "south.arrow": SOUTH})}, "Arrow in tar"),
        (
            {"all.tar.gz": gzipped(exports.tarred({"north.arrow": NORTH, "south.arrow": SOUTH}))},
            "Arrow in tar in gzip",
        ),
    ],
    ids=["files", "tar", "tar.gz"],
)
def test_a_registered_format_works_for_init_check_the_first_stage_and_the_archive(
    tmp_path, capsys, register_toys, files, described
):
    (data := tmp_path / "data").mkdir()
    for file, content in files.items():
        (data / file).write_bytes(content)
    with pytest.raises(InputError):
        init_network([data], tmp_path / "before")

    register_toys()
    init_network([data], tmp_path / "out")
    network = load_network(path := tmp_path / "out/network.toml")
    expected = [*VALUES, *(value + 5 for value in VALUES)]
    assert (list(network.sites.ids), Found(network).values) == (["north", "south"], expected)

    check_network(network, Store(network.store_folder()))
    assert described in capsys.readouterr().out

    def stored_values():
        rows = rows_of(open_work(path), "hourly_readings", MONDAY)
        return rows.sort("site_id", "time")["value"].to_list()

    assert stored_values() == expected
    for file in files:
        (data / file).unlink()
    assert stored_values() == expected


def test_a_path_into_archives_skips_an_empty_one_and_reports_a_damaged_one(tmp_path):
    files = {"1.zip": zipped({"a.csv": csv(ROWS)}), "2.zip": zipped({}), "3.zip": b"PK\x03\x04"}
    found = read(tmp_path, files, source='path = "*.zip/{site_id}.csv"\ntime = 1')
    assert found.values == VALUES
    assert found.reasons == (
        "data/3.zip/{site_id}.csv not read: it is damaged or cut short. Copy or export it again."
    )
