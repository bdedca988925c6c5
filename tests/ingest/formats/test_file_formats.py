import gzip
import re
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from geo_pipeline.config.network import load_network
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.sources.files import find_files
from tests.build import write_network
from tests.ingest.reading import (
    MIDNIGHT,
    gzipped,
    parquet,
    read,
    series,
    table,
    workbook,
    x_is,
    zipped,
)

GOOD = table("2024-01-01 03:00,1.5", "2024-01-01 04:00,2.5")
HOURS = [("03:00", 1.5), ("04:00", 2.5)]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("sep=;\nTime;Temperature\n2024-01-01 03:00;1,5\n2024-01-01 04:00;2,5", ""),
        ("time   temperature\n2024-01-01 03:00  1.5\n2024-01-01 04:00    2.5\n", ""),
        ("time~temperature\n2024-01-01 03:00~1.5\n2024-01-01 04:00~2.5\n", 'delimiter = "~"'),
        ('"LOG","mast 4"\n"time","temperature"\n"TS","C"\n"","Avg"\n' + GOOD[17:], ""),
        ("Start,2023-12-01 00:00\nEnd,2024-02-01 00:00\n\n" + GOOD, ""),
        ("time,UTC\n" + GOOD, ""),
        ("time,temperature\ntime,other\n" + GOOD, "header_row = 3"),
        ("# time, temperature\n" + GOOD[17:].replace("\n", "\n# fan cleaned\n", 1), ""),
        (GOOD + "Total,4\nExported on 2024-01-02 10:00\n2 rows\n", ""),
        (GOOD.replace("\n", ",\n"), ""),
        (GOOD[:17] + GOOD[17:].replace("\n", ",,\n"), ""),
        ("time,temperature,note\n" + GOOD[17:], ""),
        (
            'time,temperature,"a\nnote"\n2024-01-01 03:00,1.5,"b\nc"\n2024-01-01 04:00,2.5,\n',
            "",
        ),
        ('"time","temperature"\n"1",2024-01-01 03:00,1.5\n"2",2024-01-01 04:00,2.5\n', ""),
        (GOOD[:38] + "temperature,time\n2.5,2024-01-01 04:00\n", ""),
        (GOOD[:38] + "\ufeff" + GOOD[:17] + GOOD[38:] + "\0" * 500 + "\x1a", ""),
        (GOOD.replace(".5", ".5 °C"), ""),
        (GOOD.replace("1.5", '="1.5"').replace("2.5", "２.５"), ""),  # noqa: RUF001
        (gzipped(gzipped(GOOD)), ""),
        (
            zipped(
                {"a/1.csv": GOOD[:38], "a/2.csv.gz": gzipped(GOOD), "stations.txt": "id;x\n1;2"}
            ),
            "",
        ),
    ],
)
def test_the_table_is_found_among_titles_comments_and_footers(tmp_path, content, keys):
    found = read(tmp_path, content, keys)
    assert (found.rows(), found.rejected) == (HOURS, [])


def test_a_name_may_take_two_lines(tmp_path):
    text = ",Air,Soil\ntime,Temp,Temp\n2024-01-01,1,2\n"
    assert read(tmp_path, text, **x_is("other", more=', column = "soil temp"')).values == [2]


def test_a_file_without_a_header_is_read_by_position(tmp_path):
    source = 'path = "{site_id}.csv"\ntime = 1'
    found = read(tmp_path, GOOD[17:], source=source, **x_is("other", more=", column = 2"))
    assert found.rows() == HOURS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("温度", "gbk"), ("気温", "cp932"), ("Температура", "cp1251"), ("Ciśnienie", "cp1250")],
)
def test_a_code_page_is_detected_from_the_expected_column_names(tmp_path, name, encoding):
    content = GOOD.replace("temperature", name).encode(encoding)
    assert read(tmp_path, content, **x_is("other", more=f', column = "{name}"')).rows() == HOURS


@pytest.mark.parametrize(
    ("cells", "keys", "values"),
    [
        (["1.234,5", "987", "1.234"], "", [1234.5, 987, 1234]),
        (["1,234.5", "1,234", "12,34,567"], "", [1234.5, 1234, 1234567]),
        (["1,234", "0,500"], "", [1.234, 0.5]),
        (["1.234", "2.500"], "", [1.234, 2.5]),
        (["1,234", "2,500"], 'decimal = ","', [1.234, 2.5]),
        (["1.234", "987"], 'decimal = ","', [1234, 987]),
        (
            ["1'234.5", "1 234.5", "(2.5)", "2.5-", "\N{MINUS SIGN}3", "1e2"],
            "",
            [1234.5, 1234.5, -2.5, -2.5, -3, 100],
        ),
    ],
)
def test_numbers_are_read_in_any_common_notation(tmp_path, cells, keys, values):
    rows = [f"2024-01-01 0{n}:00;{cell}" for n, cell in enumerate(cells)]
    assert read(tmp_path, table(*rows, header="time;x"), keys, **x_is("other")).values == values


def test_a_sheet_may_hold_numbers_as_text_beside_numbers(tmp_path):
    rows = [["time", "x", "y"], ["2024-01-01", "1.234,5", "2,5"], ["2024-01-02", "1.234", 1.234]]
    variables = 'x.quantity = "other"\ny.quantity = "other"'
    found = read(tmp_path, workbook({"Data": rows}), variables=variables)
    assert found.values == [1234.5, 1234, 2.5, 1.234]


def test_another_file_decides_an_ambiguous_decimal_mark(tmp_path):
    files = {"a.csv": "time;x\n2024-01-01;1,234\n", "b.csv": "time;x\n2024-01-01;1,5\n"}
    assert read(tmp_path, files, **x_is("other")).values == [1.234, 1.5]


def test_unreadable_rows_are_rejected_by_line_and_the_rest_is_kept(tmp_path):
    rows = ["00:00,1", "00:10,warm", '00:15,"3', "00:20,3,4", "00:30,2", "00:40,2", "02:30,9"]
    text = table(
        "", "0024-03-31 00:00,2", *(f"2024-03-31 {row}" for row in rows), "2024-03-31 00:5"
    )
    found = read(tmp_path, text, zone="Europe/Madrid")
    assert found.rows("value", "samples") == [("23:00", 2, 4)]
    assert [(line, reason[:58]) for line, reason in found.rejected] == [
        (3, '"0024-03-31 00:00" is not a time'),
        (5, '"warm" in "temperature" is not a number'),
        (7, "3 cells where the header has 2"),
        (10, "2024-03-31 02:30 does not exist in Europe/Madrid: daylight"),
        (11, "1 cells where the header has 2"),
    ]


def test_a_long_line_is_not_hidden_by_a_short_one(tmp_path):
    rows = ["00:00,1,0,0", "01:00,2,5,0,0", "02:00,3,0", "03:00,4,0,0"]
    text = table(*(f"2024-01-01 {row}" for row in rows), header="time,temperature,b,c")
    assert read(tmp_path, text).values == [1, 3, 4]


@pytest.mark.parametrize(("cut", "hours"), [(1, 6), (2, 5), (4, 5), (5, 5), (8, 5)])
def test_a_last_line_cut_short_is_not_read_as_a_smaller_number(tmp_path, cut, hours):
    found = read(tmp_path, series([12.25] * 6)[:-cut], **x_is("other"))
    assert found.values == [12.25] * hours
    assert len(found.rejected) == 6 - hours


def test_monthly_sheets_are_read_and_a_sheet_of_notes_is_skipped(tmp_path):
    header, clock = ["Date", "Time", "temperature"], datetime.fromisoformat
    sheets = {
        "Notes": [["Mast 4"]],
        "Jan": [
            header,
            [MIDNIGHT, clock("2024-01-01 03:00").time(), 1.234],
            [None, "04:00", "2,5"],
        ],
        "Feb": [header, [clock("2024-02-01"), 0.25, 3]],
    }
    source = 'path = "{site_id}.xlsx"\ntime = ["date", "time"]'
    files = {"a.xlsx": workbook(sheets), "~$a.xlsx": b"open"}
    found = read(tmp_path, files, source=source)
    assert found.rows(time="%m %H") == [("01 03", 1.234), ("01 04", 2.5), ("02 06", 3)]
    assert read(tmp_path, files, 'sheet = "feb"', source=source).values == [3]
    assert read(tmp_path, files, "sheet = 3", source=source).values == [3]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet_with_a_site_column(tmp_path, zone):
    at = pl.Series([datetime(2024, 1, 1, 3, tzinfo=UTC)] * 4)
    at = at.dt.convert_time_zone(zone) if zone else at.dt.replace_time_zone(None)
    content = parquet({"at": at, "^id$": [*"abzz"], "temperature": [1.5, np.nan, 3, 4]})
    found = read(tmp_path, {"all.pq": content}, source='path = "*.pq"\ntime = "at"\nsite = "^id$"')
    assert found.rows() == [("03:00", 1.5)]
    assert found.rejected == [(3, 'site "z" is not in sites.csv: 2 rows left out')]


def test_a_path_gives_each_file_to_its_own_site(tmp_path):
    names = ["1_june.csv", "12_june.CSV", "1_b_june.csv", "9_june.csv"]
    source = 'path = "{site_id}_*.csv"\ntime = 1'
    path = write_network(
        tmp_path, dict.fromkeys(names, ""), source=source, sites="site_id\n1\n12\n1_b"
    )
    owners = {file.path.name: file.site_id for file in find_files(load_network(path))}
    assert [owners[name] for name in names] == ["1", "12", "1_b", "9"]


def test_a_path_leads_into_an_archive(tmp_path):
    files = {"all.zip": zipped({"in/a.csv": GOOD, "in/b.csv": GOOD[:38]})}
    found = read(tmp_path, files, source='path = "all.zip/in/{site_id}.csv"\ntime = 1')
    assert found.hours["site_id"].to_list() == ["a", "a", "b"]


def test_a_column_that_is_missing_from_one_file_is_recorded(tmp_path):
    files = {"a.csv": "time,t,u\n2024-01-01,1,2", "b.csv": "time,t\n2024-01-01,1"}
    found = read(
        tmp_path, files, variables='t = { quantity = "other" }\nu = { quantity = "other" }'
    )
    assert len(found.hours) == 3
    assert found.reasons == 'data/b.csv no column "u", which other files have'


def oversized_workbook():
    return workbook({"Data": [["time", "temperature"], *[[]] * 90_000, [*[None] * 9000, 1]]})


TWO_SHEETS = {name: [["time", "temperature"], [MIDNIGHT, 1]] for name in ("North", "South")}
UNREADABLE = {
    'no column "time", which the network file gives': table(
        "2024-01-01,1", header="at,temperature"
    ),
    "columns 2 and 3 are both called": table(header="time,temperature,temperature"),
    'line 2: "noon" is not a time': table("noon,1", "dusk,1"),
    "3 cells where the header has 2": table("2024-01-01 00:00,1,5", "2024-01-01 01:00,2,5"),
    'the mark in "1,234" may be for decimals': "time;temperature\n2024-01-01;1,234\n",
    'the mark in "1.234" may be': "time;temperature\n2024-01-01;1.234\n2024-01-02;987\n",
    "no table of readings begins": "Please log in\n",
    "this is not text": np.random.default_rng(0).bytes(3000),
    "damaged or cut short. Copy": gzipped(series(range(500)))[:-40],
    "Parquet file is damaged": parquet({"time": ["2024-01-01"], "temperature": [1]})[:-9],
    'column "temperature" holds List': parquet({"time": ["2024-01-01"], "temperature": [[1]]}),
    "workbook is damaged": zipped({"xl/workbook.xml": "<"}),
    'sheets "North" and "South" hold the same hours': workbook(TWO_SHEETS),
    "a line is longer than the limit": lambda: GOOD + "9" * 2**21,
    "limit of 20,000 columns": lambda: table(
        "2024-01-01" + ",1" * 20_001, header="time" + ",x" * 20_001
    ),
    "unpacks to over 64 MB": lambda: gzip.compress(bytes(2**27), 6),
    "unpacks to over 64 MB, the": lambda: zipped({"a.csv": b"\n" * 2**27}),
    "packed more than 4 times": gzipped(gzipped(gzipped(gzipped(gzipped(GOOD))))),
    "spans more than the limit": oversized_workbook,
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_an_unreadable_file_is_named_and_stops_a_run_only_if_there_is_no_other(tmp_path, cause):
    content = UNREADABLE[cause]() if callable(UNREADABLE[cause]) else UNREADABLE[cause]
    with pytest.raises(InputError, match=rf"a\.csv.*{re.escape(cause)}"):
        read(tmp_path, content)
    found = read(tmp_path, {"b.csv": table("2024-01-01 03:00,1")})
    assert found.rows("site_id") == [("03:00", "b")]
    assert found.reasons.startswith("data/a.csv not read: ")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, 'no file matches "data/{site_id}.*"'),
        (table(header="time,temperatur"), 'no file has a column "temperature". Did you mean'),
        ("", "All files are empty"),
    ],
)
def test_settings_that_fit_no_file_are_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, files)
