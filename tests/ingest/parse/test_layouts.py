"""Numbered periods, a row for each day, packed cells, registers, and several tables in a file."""

from datetime import datetime

import pytest

from geo_pipeline.errors import InputError
from geo_pipeline.ingest.formats import content
from tests.ingest.reading import read, series, table, x_is

SPRING, AUTUMN = "2024-03-31", "2024-10-27"
ENERGY = x_is("energy", "kWh") | {"zone": "Europe/Madrid"}


def periods(folder, day, numbers, minutes=60):
    rows = table(*(f"{day},{n},{x}" for x, n in enumerate(numbers, 1)), header="day,n,x")
    source = f'path = "{{site_id}}.csv"\ntime = ["day", "n"]\nperiod_minutes = {minutes}'
    return read(folder, rows, source=source, **ENERGY)


@pytest.mark.parametrize(
    ("day", "numbers", "first"),
    [
        (SPRING, range(1, 24), "23:00"),
        (AUTUMN, range(1, 26), "22:00"),
        (SPRING, [1, 2, *range(4, 25)], "23:00"),
        (AUTUMN, [1, 2, 3, *range(3, 25)], "22:00"),
    ],
    ids=["23 periods", "25 periods", "an hour is skipped", "an hour is repeated"],
)
def test_numbered_hours_fill_a_day_on_which_the_clocks_change(tmp_path, day, numbers, first):
    found = periods(tmp_path, day, numbers)
    assert (found.values, found.rejected) == (list(range(1, len(numbers) + 1)), [])
    assert found.rows()[0][0] == first


def test_a_period_that_the_day_does_not_have_is_rejected(tmp_path):
    found = periods(tmp_path, SPRING, [*range(1, 47), 50, 0], minutes=30)
    assert found.values == [4 * hour + 3 for hour in range(23)]
    assert found.rejected == [
        (48, "2024-03-31 has no period 50 in Europe/Madrid"),
        (49, '"2024-03-31 0" is not a time'),
    ]


HOURS, FILLED = list(range(1, 24)), [1, 2, 0, *range(3, 24)]
DAY_ROWS = {
    "starts": ([f"{n}:00" for n in range(24)], "{interval}", "start", FILLED),
    "ends": ([f"{n % 24}:00" for n in range(1, 25)], "{interval}", "end", FILLED),
    "ranges": ([f"{n:02}:00-{n + 1:02}:00" for n in range(24)], "{interval}", "end", FILLED),
    "numbers": ([f"H{n}" for n in range(1, 26)], "H{interval}", "start", [*HOURS, "", ""]),
    "clock hours": ([f"kWh {n}" for n in range(24)], "kWh {interval}", "start", FILLED),
    "no header": (None, "{interval}", "start", [*HOURS, ""]),
}


@pytest.mark.parametrize("layout", DAY_ROWS)
def test_a_row_for_each_day_gives_its_hours(tmp_path, layout):
    names, pattern, label, cells = DAY_ROWS[layout]
    lines = [*([["day", *names]] if names else []), [SPRING, *cells]]
    text = "".join(f"{','.join(map(str, line))}\n" for line in lines)
    source = f'path = "{{site_id}}.csv"\ntime = 1\nlabel = "{label}"\ncolumns.x = "{pattern}"'
    found = read(tmp_path, text, source=source, **ENERGY)
    assert (found.values, found.rejected, found.rows()[0][0]) == (HOURS, [], "23:00")


def test_a_part_of_a_packed_cell_is_read_with_its_own_marker(tmp_path):
    text = series(['"-0017,1"', '"+9999,9"', "120*", "35 A"])
    with pytest.raises(InputError, match=r"columns\.x\.part = 1"):
        read(tmp_path, series(['"-0017,1"', '"+0003,1"']), **x_is("other"))
    found = read(
        tmp_path, text, "columns.x = { part = 1, scale = 0.1, missing = [9999] }", **x_is("other")
    )
    assert (found.values, found.rejected) == ([-1.7, 12, 3.5], [])


def test_a_marker_and_a_label_can_belong_to_one_column(tmp_path):
    variables = 'x.quantity = "other"\ny.quantity = "other"'
    text = series([None, "99,99", "1,2"], header="time,x,y")
    found = read(
        tmp_path, text, 'columns.x = { missing = [99], label = "end" }', variables=variables
    )
    assert found.rows("variable", "value") == [
        ("01:00", "x", 1),
        ("01:00", "y", 99),
        ("02:00", "y", 2),
    ]


@pytest.mark.parametrize(("aggregate", "hours"), [("sum", [30, 31, 14, 35]), ("counter", [1])])
@pytest.mark.parametrize("layout", ["columns", "rows"])
def test_registers_are_added_up(tmp_path, layout, aggregate, hours):
    totals = [(10, 20), (11, 20), (14, ""), (14, 21)]
    if layout == "columns":
        text = series([f"{a},{b}" for a, b in totals], header="time,T1,T2")
        keys = 'columns.x = ["T1", "T2"]'
    else:
        rows = (
            f"2024-01-01 0{n}:00,T{tariff},{x}"
            for n, pair in enumerate(totals)
            for tariff, x in enumerate([*pair, 500], 1)
        )
        text, keys = table(*rows, header="time,register,x"), 'where.register = ["T1", "T2"]'
    found = read(tmp_path, text, keys, **x_is("energy", "kWh", f', aggregate = "{aggregate}"'))
    assert ([each for each in found.values if each], found.rejected) == (hours, [])


@pytest.mark.parametrize("chunk", [2**20, 150])
@pytest.mark.parametrize("header", ["time;x\n", ""])
def test_each_table_of_a_file_belongs_to_the_site_in_its_title(
    tmp_path, monkeypatch, header, chunk
):
    monkeypatch.setattr(content, "CHUNK_BYTES", chunk)
    text = "Export;v1\n"
    for n, site in enumerate("abab"):
        rows = "".join(f"2024-01-01 {n * 5 + hour:02}:00;{n}\n" for hour in range(5))
        text += f"\nStation: {site}\nFrom;2024-01-01\n"[: 99 if n == 0 else 12]
        text += (header if n else "time;x\n") + rows
    source = 'path = "a.csv"\ntime = "time"\nsite = "station"'
    found = read(tmp_path, text, source=source, **x_is("other"))
    assert found.hours["site_id", "value"].unique().sort("value").rows() == [
        *zip("abab", range(4), strict=True)
    ]
    assert (len(found.values), found.rejected) == (20, [])


def test_a_later_table_with_other_columns_is_not_read_as_the_first(tmp_path):
    text = (
        series(range(30))
        + "\n"
        + series([7, 8], 1440, header="time,daily_max")
        + series([None] * 30 + [30])
    )
    assert read(tmp_path, text, **x_is("other")).values == list(range(31))


@pytest.mark.parametrize(
    ("title", "hour"),
    [
        ("# Time zone: Asia/Tokyo", "03"),
        ("a,b,utc_offset_seconds\n1,2,7200\n", "10"),
        ("a,b,utc_offset_seconds\n1,2,7200.0\n", "10"),
        ("TZ,-7", "19"),
    ],
)
def test_each_file_can_state_its_time_zone(tmp_path, title, hour):
    text = series([1], start=datetime.fromisoformat("2024-01-01 12:00"))
    found = read(
        tmp_path, {"a.csv": f"{title}\n{text}", "b.csv": text}, 'timezone = "file"', **x_is("other")
    )
    assert found.rows(time="%H") == [(hour, 1)]
    assert "b.csv not read: it states no time zone" in found.reasons


@pytest.mark.parametrize(
    "title",
    [
        '{"station": "a",\n "height": 2}',
        "<Logger>\n<Id>4</Id>\n</Logger>",
        "Station DUCK",
        "UNAM, GMT+6",
    ],
)
def test_a_title_that_looks_like_another_format_does_not_hide_the_table(tmp_path, title):
    assert read(tmp_path, f"{title}\n{series(range(5))}", **x_is("other")).values == list(range(5))
