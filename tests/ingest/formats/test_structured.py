"""JSON, NEM12, Green Button and NetCDF: their layouts, their limits, and damaged files."""

import contextlib
import io
import json
import random
import re

import numpy as np
import pytest

from geo_pipeline.cli.init import init_network
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.formats.structured import json_file, json_tree
from geo_pipeline.ingest.formats.structured import netcdf as netcdf_format
from tests.ingest.exports import (
    EPOCH_2024,
    green_button,
    green_button_series,
    hours_since_2024,
    json_lines,
    nem12,
    nem12_channel,
    nem12_day,
    netcdf,
    tarred,
)
from tests.ingest.reading import read, x_is
from tests.ingest.test_read import corrupted

TIMES, X = [f"2024-01-01T0{n}:00" for n in range(3)], [1.5, None, 3]
RECORDS = [{"time": time, "x": x} for time, x in zip(TIMES, X, strict=True)]
PAIRS = [list(record.values()) for record in RECORDS]
JSON_LAYOUTS = {
    "records": RECORDS,
    "records under keys": {"ok": True, "result": {"rows": RECORDS}, "errors": []},
    "columns": {"units": {"x": "kW"}, "hourly": {"time": TIMES, "x": X}, "tags": ["a", "b"]},
    "columns beside their times": {"time": TIMES, "series": [{"name": "n", "x": X}]},
    "named arrays": {"columns": ["time", "x"], "data": PAIRS},
    "times as keys": {"parameter": {"x": dict(PAIRS), "y": dict(PAIRS[:1])}},
    "records by time": {time: {"x": x} for time, x in PAIRS},
    "columns by row number": {"time": dict(enumerate(TIMES)), "x": dict(enumerate(X))},
    "records with parts": [r | {"at": [9, 50], "sky": [{"code": 1}]} for r in RECORDS],
    "a time for several records": [{"time": t, "more": [{"x": x}, {"y": 1}]} for t, x in PAIRS],
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("layout", JSON_LAYOUTS)
def test_each_json_layout_gives_the_same_hours(tmp_path, monkeypatch, layout, is_large):
    if is_large:
        monkeypatch.setattr(json_tree, "PIECE_VALUES", 2)
        monkeypatch.setattr(json_tree, "PARSED_BYTES", 7)
        monkeypatch.setattr(json_file, "BATCH_CELLS", 3)
    text = json.dumps(JSON_LAYOUTS[layout], indent=1).replace("null", "NaN")
    found = read(tmp_path, text.encode("utf-16" if is_large else "utf-8"), **x_is("other"))
    assert (found.rows(), found.rejected) == ([("00:00", 1.5), ("02:00", 3)], [])


def test_json_records_get_the_site_of_the_object_around_them(tmp_path):
    sites = [{"log": [{"time": EPOCH_2024, "air": {"t": n}}], "id": "ab"[n]} for n in (0, 1)]
    source = 'path = "a.csv"\ntime = "time"\nsite = "id"\ncolumns.temperature = "air.t"'
    found = read(tmp_path, json.dumps(sites), source=source)
    assert found.rows("site_id", "value") == [("00:00", "a", 0), ("00:00", "b", 1)]


def test_a_broken_json_line_costs_only_that_line(tmp_path):
    lines = json_lines(RECORDS).replace(b"null}", b"nu").rstrip() + b'\n{"time": "2024-01-01T0'
    found = read(tmp_path, json_lines(RECORDS[:1]) + lines, **x_is("other"))
    assert found.values == [1.5, 3]
    assert found.rejected == [(line, "the line is not valid JSON") for line in (3, 5)]


def read_channel(folder, content, site, channel):
    source = f'path = "a.csv"\ntime = "start"\nsite = "{site}"\nwhere.channel = "{channel}"'
    return read(folder, content, 'columns.x = "value"', source=source, **x_is("energy", "kWh"))


def test_nem12_has_market_time_one_unit_and_no_value_where_it_has_no_data(tmp_path):
    content = nem12(
        nem12_channel(minutes=30, unit="WH"),
        nem12_day([500] * 48, "20240102", "V"),
        "400,3,4,N,,",
        "400,5,48,S14,76,",
        nem12_day([500] * 40, "20240103"),
        nem12_channel(suffix="B1"),
        nem12_day([7] * 24, "20240102"),
        "2#0,b",
        nem12_day([9] * 24, "20240102"),
    )
    found = read_channel(tmp_path, content, "nmi", "import E1")
    assert found.rows(time="%d %H")[:2] == [("01 14", 1), ("01 16", 1)]
    assert (found.values, [line for line, _ in found.rejected]) == ([1] * 23, [6, 9, 10])


def test_green_button_follows_its_links_and_leaves_out_totals_of_a_day(tmp_path):
    content = green_button(
        green_button_series([1, 2, 3, 4], seconds=1800, powerOfTenMultiplier=-1),
        green_button_series([99], number=2, seconds=86400),
        green_button_series([50], number=3, flowDirection=19),
        green_button_series([8], "b", powerOfTenMultiplier=3),
    )
    found = read_channel(tmp_path, content, "usage_point", "import")
    assert found.rows("site_id", "value") == [
        ("00:00", "a", 0.3),
        ("01:00", "a", 0.7),
        ("00:00", "b", 8000),
    ]


NAMES = (("station", "letters"), np.array([[b"a", b""], [b"b", b""]]), {})
PACKED = {"scale_factor": np.float32(0.1), "add_offset": 1.0, "_FillValue": np.int16(-1)}
STORED = np.array([[5, -1, 20], [30, 40, 50]], np.int16)
FLAT = {"x": (("row",), STORED.ravel(), PACKED), "time": hours_since_2024([0, 1, 2] * 2, "row")}
NETCDF_LAYOUTS = {
    "station and time": {
        "x": (("station", "time"), STORED, PACKED),
        "time": hours_since_2024(range(3)),
    },
    "time and station": {
        "x": (("time", "station"), STORED.T, PACKED),
        "time": (
            ("time",),
            np.array([0, 1, 2], np.int32) * 60,
            {"units": "minutes since 2024-1-1 2:00 +02:00"},
        ),
    },
    "ends with bounds": {
        "x": (("station", "time"), STORED, PACKED),
        "time": hours_since_2024([1, 2, 3], bounds="edges"),
        "edges": (("time", "two"), [[0.0, 1], [1, 2], [2, 3]], {}),
    },
    "counted rows": FLAT | {"n": (("station",), np.int32([3, 3]), {"sample_dimension": "row"})},
    "indexed rows": FLAT
    | {"i": (("row",), np.int32([0, 0, 0, 1, 1, 1]), {"instance_dimension": "station"})},
}


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("layout", NETCDF_LAYOUTS)
def test_each_netcdf_layout_gives_the_same_hours(tmp_path, monkeypatch, layout, version):
    monkeypatch.setattr(netcdf_format, "BLOCK_ROWS", 2)
    content = netcdf({"name": NAMES, **NETCDF_LAYOUTS[layout]}, version)
    found = read(
        tmp_path, content, source='path = "a.csv"\ntime = "time"\nsite = "name"', **x_is("other")
    )
    assert found.rows("site_id", "value") == [
        *[("00:00", "a", 1.5), ("02:00", "a", 3)],
        *[("00:00", "b", 4), ("01:00", "b", 5), ("02:00", "b", 6)],
    ]


def series_in_netcdf(version=3, **time):
    return netcdf(
        {"time": hours_since_2024([0, 1], **time), "x": (("time",), [1.0, 2], {})}, version
    )


GRID = {"time": hours_since_2024([0]), "x": (("time", "lat", "lon"), np.ones((1, 2, 2)), {})}
ENTITY = '<!DOCTYPE feed [<!ENTITY a "1"><!ENTITY b "&a;&a;">]>'
REFUSED = {
    "nested more than the limit of 32": "[" * 100_000,
    "nested more than the limit of 32 levels": '{"a":1}\n' + '{"a":' * 50_000 + "1" + "}" * 50_000,
    "limit of 32 levels deep": green_button("<a>" * 99),
    "a value is longer than the limit": '[{"time": "' + "x" * 2**21,
    "an element is longer than the limit": green_button("<a>" + "x" * 2**21),
    "limit of 20,000 columns": json.dumps([{f"x{n}": 1} for n in range(20_001)]),
    "limit of 10,000 tables": json.dumps({f"x{n}": [RECORDS[0]] for n in range(10_001)}),
    "not valid JSON": json.dumps(RECORDS)[:-9],
    "has no records": "[]",
    "declares a DOCTYPE": green_button(green_button_series(["&b;"]), prolog=ENTITY),
    "no ReadingType": green_button(green_button_series([1])).replace(b"e:ReadingType", b"e:Other"),
    "holds a grid": netcdf(GRID),
    'calendar "360_day", are not supported': series_in_netcdf(calendar="360_day"),
    "no variable has a time": series_in_netcdf(4, units="hours"),
    "a PDF document": b"%PDF-1.7\n2024-01-01,1\n",
    "a SQLite database": b"SQLite format 3\0",
    "XML, but not Green Button": '<?xml version="1.0"?>\n<log><time>2024-01-01</time></log>',
    "a NEM13 file": "100,NEM13,202401090400,FROM,TO\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_beyond_a_limit_or_of_another_kind_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"a\.csv.*{re.escape(cause)}"):
        read(tmp_path, REFUSED[cause], **x_is("other"))


FUZZED = {
    "json": json.dumps(
        [JSON_LAYOUTS[name] for name in ("columns", "records", "times as keys")]
    ).encode(),
    "json lines": json_lines(RECORDS * 3),
    "nem12": nem12(nem12_channel(), nem12_day(range(24)), "400,1,2,N,,", nem12_day(range(24))),
    "green button": green_button(green_button_series([1, 2, 3], powerOfTenMultiplier=1)),
    "netcdf 3": netcdf({"name": NAMES, **NETCDF_LAYOUTS["counted rows"]}),
    "netcdf 4": netcdf({"name": NAMES, **NETCDF_LAYOUTS["station and time"]}, 4),
    "tar": tarred({"a.json": json.dumps(RECORDS).encode()}),
    "day rows": b"day,"
    + ",".join(f"H{n}" for n in range(1, 25)).encode()
    + b"".join(b"\n2024-03-%d" % day + b",1.5" * 24 for day in (30, 31)),
    "titled tables": b"".join(
        b"Station: %s\ntime,x\n2024-01-01 00:00,1\n2024-01-01 00:07,2\n\n" % s for s in (b"a", b"b")
    ),
}


def fuzz(folder, name, seed):
    """Run `init`, which reads the file as a run does. Any error but InputError fails the test."""
    rng, data = random.Random(seed), bytearray(FUZZED[name])
    if seed % 2:
        data = corrupted(data, rng)
    for _ in range(0 if seed % 2 else rng.choice([1, 2, 5])):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 48, 57, 127, 255, rng.randrange(256)])
    folder.mkdir()
    (folder / "a").write_bytes(data)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            init_network([folder / "a"], folder, "Europe/Madrid")
    except InputError as error:
        return str(folder) in str(error)
    return (folder / "network.toml").exists()


@pytest.mark.parametrize("name", FUZZED)
def test_a_corrupted_file_gives_a_network_or_an_error_that_names_it(tmp_path, name):
    assert all(fuzz(tmp_path / str(seed), name, seed) for seed in range(16))
