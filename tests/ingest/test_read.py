import io
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geo_pipeline.errors import InputError
from geo_pipeline.ingest.files import find_files
from geo_pipeline.ingest.read import read_network
from geo_pipeline.network.network import load_network
from tests.build import write_network

SOURCE = 'path = "{site_id}.csv"\ntime = "time"\n'


def read(folder, files, **options):
    network = load_network(write_network(folder, files, **options))
    return read_network(network, find_files(network))


def table(*rows, header="time,temperature"):
    return {"a.csv": "\n".join([header, *rows]) + "\n"}


def hours(found):
    """(UTC hour, value, samples) of each row."""
    return found.hours.select(pl.col("time").dt.strftime("%H:%M"), "value", "samples").rows()


@given(
    zone=st.sampled_from(["UTC", "Europe/Madrid", "America/New_York", "Asia/Kathmandu"]),
    first=st.sampled_from(["2024-03-30", "2024-10-26", "2024-11-02", "2024-03-09"]),
    minutes=st.sampled_from([1, 10, 15, 60]),
    label=st.sampled_from(["start", "end"]),
    style=st.sampled_from(["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%Y/%m/%d %H:%M:%S"]),
    newest_first=st.booleans(),
)
def test_hourly_means_agree_with_pandas(
    tmp_path_factory, zone, first, minutes, label, style, newest_first
):
    times = pd.date_range(first, periods=3 * 1440 // minutes, freq=f"{minutes}min", tz=zone)
    series = pd.Series(np.random.default_rng(minutes).normal(10, 3, len(times)).round(2), times)
    stamps = times + pd.Timedelta(minutes=minutes * (label == "end"))
    rows = [f"{at:{style}},{value}" for at, value in zip(stamps, series, strict=True)]
    found = read(
        tmp_path_factory.mktemp("network"),
        table(*rows[:: -1 if newest_first else 1]),
        zone=zone,
        source=f'{SOURCE}label = "{label}"',
    )
    expected = series.resample("1h").agg(["mean", "count"])
    assert found.hours["time"].to_list() == list(expected.index.tz_convert("UTC"))
    assert found.hours["day"].to_list() == list(expected.index.date)
    assert found.hours["value"].to_list() == pytest.approx(list(expected["mean"]))
    assert found.hours["samples"].to_list() == list(expected["count"])
    assert found.rejected.is_empty()


def test_north_winds_average_to_north_and_opposite_ones_to_nothing(tmp_path):
    rows = ["00:00,355", "00:20,5", "00:40,15", "01:00,350", "01:30,10", "02:00,90", "02:30,270"]
    found = read(
        tmp_path,
        table(*(f"2024-01-01 {row}" for row in rows), header="time,d"),
        variables='d = { quantity = "wind_direction", unit = "deg" }',
    )
    assert hours(found) == [("00:00", 5, 3), ("01:00", 0, 2), ("02:00", None, 2)]


def test_a_sum_with_a_sample_missing_is_no_value(tmp_path):
    rows = ["00:00,1", "00:30,2", "01:00,4", "01:30,", "02:00,1", "02:30,1", "03:00,1", "03:30,2"]
    found = read(
        tmp_path,
        table(*(f"2024-01-01 {row}" for row in rows), header="time,e"),
        variables='e = { quantity = "energy", unit = "Wh", scale = 1000 }',
    )
    assert [value for _, value, _ in hours(found)] == [3000, None, 2000, 3000]


def test_a_category_takes_its_commonest_word(tmp_path):
    rows = ["00:00,Rain", "00:20,fog", "00:40,rain", "01:00,fog", "02:00,RAIN"]
    found = read(
        tmp_path,
        table(*(f"2024-01-01 {row}" for row in rows), header="time,sky"),
        variables='sky = { quantity = "category" }',
    )
    rain, fog, again = found.hours["value"]
    assert rain == again != fog
    assert found.hours["label"].to_list() == ["Rain", "fog", "RAIN"]


def test_equal_duplicates_merge_and_of_others_the_last_counts(tmp_path):
    rows = ["00:00,1", "00:00,1", "01:00,5", "01:00,7"]
    found = read(tmp_path, table(*(f"2024-01-01 {row}" for row in rows)))
    assert hours(found) == [("00:00", 1, 1), ("01:00", 7, 1)]
    ((file, line, reason),) = found.rejected.rows()
    assert (file, line) == ("data/a.csv", 4)
    assert "5.0 here, but 7.0" in reason


def test_unreadable_rows_are_rejected_by_line_and_the_rest_is_kept(tmp_path):
    found = read(
        tmp_path,
        table(
            "2024-03-31 00:00,1",
            "",
            "0024-03-31 00:00,2",
            "2024-03-31 00:10,warm",
            '2024-03-31 00:15,"3',
            "2024-03-31 00:20,3,4",
            "2024-03-31 00:30,-9999",
            "2024-03-31 00:40,inf",
            "2024-03-31 00:50,ERR",
            "2024-03-31 02:30,9",
            "2024-03-31 00:5",
        ),
        zone="Europe/Madrid",
        source=f'{SOURCE}missing = ["err"]',
    )
    assert hours(found) == [("23:00", 2, 2)]
    assert found.rejected.select("line", "reason").rows() == [
        (4, '"0024-03-31 00:00" is not a time'),
        (5, '"warm" in "temperature" is not a number'),
        (7, "3 cells where the header has 2"),
        (9, '"inf" in "temperature" is not a number'),
        (11, '"2024-03-31 02:30" does not exist in Europe/Madrid: daylight saving skips it'),
        (12, "1 cells where the header has 2"),
    ]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("\ufeffTime;Temperature\r\n2024-01-01 03:00;1,5\r\n", ""),
        ('"time"\t"temperature"\n"2024-01-01T03:00:00Z"\t 1.5 \n'.encode("utf-16"), ""),
        ("time,temperature\n2023-12-31 23:00,1.5\n", 'timezone = "-04:00"'),
        (
            "time,temperature\n01/01/2024 04:00,1.5\n",
            'time_format = "%d/%m/%Y %H:%M"\nlabel = "end"',
        ),
        ("time,temperature\n2024-01-01 03:59:59.5,1.5\n", 'label = "instant"'),
    ],
)
def test_ways_of_writing_one_reading(tmp_path, content, keys):
    assert hours(read(tmp_path, {"a.csv": content}, source=SOURCE + keys)) == [("03:00", 1.5, 1)]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet_with_a_site_column(tmp_path, zone):
    at = pl.Series([datetime(2024, 1, 1, 3, tzinfo=UTC)] * 4)
    at = at.dt.convert_time_zone(zone) if zone else at.dt.replace_time_zone(None)
    rows = pl.DataFrame({"at": at, "^id$": [*"abzz"], "temperature": [1.5, np.nan, 3, 4]})
    rows.write_parquet(buffer := io.BytesIO())
    source = 'path = "*.parquet"\ntime = "at"\nsite = "^id$"'
    found = read(tmp_path, {"all.parquet": buffer.getvalue()}, source=source)
    assert hours(found) == [("03:00", 1.5, 1)]
    assert found.rejected["reason"].to_list() == ['site "z" is not in sites.csv: 2 rows left out']


def test_a_parquet_column_of_lists_is_refused(tmp_path):
    pl.DataFrame({"time": ["2024-01-01"], "temperature": [[1]]}).write_parquet(out := io.BytesIO())
    with pytest.raises(InputError, match='column "temperature" holds List'):
        read(tmp_path, {"a.parquet": out.getvalue()}, source=SOURCE.replace("csv", "parquet"))


def test_a_path_gives_each_file_to_its_own_site(tmp_path):
    names = ["1_june.csv", "12_june.csv", "1_b_june.csv", "9_june.csv"]
    source = 'path = "{site_id}_*.csv"\ntime = 1'
    path = write_network(
        tmp_path, dict.fromkeys(names, ""), source=source, sites="site_id\n1\n12\n1_b"
    )
    owners = {file.path.name: file.site_id for file in find_files(load_network(path))}
    assert [owners[name] for name in names] == ["1", "12", "1_b", "9"]


def test_a_column_that_one_file_lacks_is_recorded(tmp_path):
    files = table("2024-01-01 00:00,1,2", header="time,t,u") | {"b.csv": "time,t\n2024-01-01,1"}
    found = read(
        tmp_path, files, variables='t = { quantity = "other" }\nu = { quantity = "other" }'
    )
    assert len(found.hours) == 3
    assert found.rejected.rows() == [("data/b.csv", 1, 'no column "u", which other files have')]


DAILY = [f"{datetime(2024, 1, 1, tzinfo=UTC) + timedelta(n):%F %R},1" for n in range(9)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, 'no file matches "data/{site_id}.csv"'),
        (table(header="times,temperature"), 'no column "time", which the network file gives'),
        (table(header="time,temperatur"), 'no file has a column "temperature". Did you mean'),
        (table(header="time,temperature,temperature"), "columns 2 and 3 are both called"),
        (table("01/02/24 10:00,1", "01/02/24 11:00,1"), 'line 2: "01/02/24 10:00" is not a time'),
        (table(*DAILY), "24 hours apart"),
        ({"a.csv": b"PK\x03\x04\x00\x00\x81"}, "is not UTF-8 text"),
        ({"a.csv": "time,t\n2024-01-01,температура".encode("cp1251")}, "line 2: this is not UTF-8"),
    ],
)
def test_files_that_cannot_be_used_are_refused_with_the_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, files)
