from datetime import date

import polars as pl
import pytest

from geo_pipeline.cli.check import check_network
from geo_pipeline.config.network import load_network
from geo_pipeline.errors import InputError
from geo_pipeline.simulate.write import simulate
from geo_pipeline.store.store import Store
from tests.build import edit_csv, write_network
from tests.ingest.reading import series, table, x_is


def printed(path, capsys):
    check_network(load_network(path), Store(path.parent / "store"))
    return " ".join(capsys.readouterr().out.split())


def test_check_prints_how_each_source_was_read(tmp_path, capsys):
    rows = ["13.01.2024 00:00;1,5", "13.01.2024 01:00;warm", "13.01.2024 03:00;2"]
    text = "Mast Süd\n" + table(*rows, header="Time;Temperature")
    said = printed(write_network(tmp_path, {"a.csv": text.encode("cp1252")}), capsys)
    for fact in (
        "text (cp1252), separated by semicolons, decimal commas, header in line 2",
        '"Time", day first, such as 13.01.2024 00:00',
        "Span 2024-01-13 00:00 to 2024-01-13 03:00",
        "Coverage 50.0%",
        'data/a.csv, line 4: "warm" in "Temperature" is not a number',
        "no readings for b",
    ):
        assert fact in said


@pytest.mark.parametrize(
    ("text", "variable", "warning"),
    [
        (series(range(99)), x_is("energy", "kWh"), 'set aggregate = "counter"'),
        (series([290] * 9), x_is("temperature", "degC"), "100% of the samples of x are impossible"),
        ("time,x\n2024-01-01 24:00,1", x_is("other"), 'may need label = "end"'),
        (series([3, 99, 4]), x_is("wind_speed", "m/s"), "x has the value 99, far beyond"),
        (
            series([n if n ** (1 / 2) % 1 == 0 else None for n in range(3000)], minutes=1),
            x_is("power", "W"),
            'set label = "change"',
        ),
        ("time,x\nGMT+1,\n2024-01-01,1", x_is("other"), 'says "GMT+1", but'),
    ],
)
def test_check_warns_about_settings_that_look_wrong(tmp_path, capsys, text, variable, warning):
    assert warning in printed(write_network(tmp_path, {"a.csv": text}, **variable), capsys)


def test_check_fails_on_an_unreadable_file(tmp_path):
    path = write_network(tmp_path, {"a.csv": series([1]), "b.csv": "Not found"}, **x_is("other"))
    with pytest.raises(InputError, match=r"(?s)b\.csv: no table .* without 1 file"):
        check_network(load_network(path), Store(path.parent / "store"))


@pytest.mark.parametrize(
    ("clock", "warning"),
    [
        ("Europe/Madrid", None),
        ("UTC", "hours after the expected time"),
        ("+01:00", "comes 1.0 hours after the expected time in some months"),
        ("Asia/Tokyo", "hours before the expected time."),
    ],
)
def test_daylight_reveals_a_wrong_clock(tmp_path, capsys, clock, warning):
    path = simulate(tmp_path / "fleet", "solar", 2, days=58, seed=0, last_day=date(2024, 4, 29))
    for file in path.parent.glob("readings/*"):
        edit_csv(file, lambda rows: rows.with_columns(pl.col("time").str.slice(0, 19)))
    path.write_text(path.read_text().replace('time = "time"', f'time = 1\ntimezone = "{clock}"', 1))
    said = printed(path, capsys)
    assert warning in said if warning else "Warning" not in said
    assert "the label of weather_forecasts" not in said
