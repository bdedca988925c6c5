from datetime import timedelta

import pytest

from geo_pipeline.errors import InputError
from tests.build import MONDAY, open_work, rows_of, write_network
from tests.ingest.reading import MIDNIGHT, read, series, table, x_is


def two_sources(first="", second=""):
    return "[[sources]]\n".join(
        f'path = "{name}.csv"\ntime = 1\nsite_id = "a"\n{keys}\n'
        for name, keys in (("old", first), ("new", second))
    )


def test_equal_rows_merge_and_the_last_of_different_rows_wins(tmp_path):
    files = {"a.1": series([1, 5, 3, 4]), "a.2": series([1, 7, -9999, 400])}
    found = read(tmp_path, files, **x_is("temperature", "degC"))
    assert found.rows("value", "samples") == [
        (f"0{n}:00", v, 1) for n, v in enumerate([1, 7, 3, 4])
    ]
    assert found.rejected[0] == (
        3,
        "x is 5 here, but 7 at the same time in data/a.2 line 3, which counts",
    )


@pytest.mark.parametrize(
    ("quantity", "unit", "own", "written", "value"),
    [
        ("power", "kW", '{ column = "y", unit = "MW" }', 0.002, 2),
        ("energy", "kWh", '{ column = "y", unit = "MJ" }', 7.2, 2),
        ("temperature", "degC", '{ column = 2, unit = "°F", scale = 0.1 }', 2030, 95),
        ("temperature", "K", '{ column = 2, unit = "degC" }', 20, 293.15),
        ("wind_speed", "m/s", '{ column = 2, unit = "km/h" }', 36, 10),
        ("other", "ppm", '{ column = 2, unit = "ppb", scale = 0.001 }', 2000, 2),
    ],
)
def test_units_convert_between_sources(tmp_path, quantity, unit, own, written, value):
    files = {"old.csv": series([value]), "new.csv": series([None, written], header="time,y")}
    found = read(
        tmp_path, files, source=two_sources(second=f"columns.x = {own}"), **x_is(quantity, unit)
    )
    assert found.values == [value, value]


def test_hourly_sums_are_not_added_to_the_samples_they_came_from(tmp_path):
    files = {"old.csv": series([1] * 11, 15), "new.csv": series([4, 5, 4])}
    found = read(tmp_path, files, source=two_sources(), **x_is("energy", "kWh"))
    assert found.values == [4, 5, 4]
    ((line, reason),) = found.rejected
    assert (line, reason[:40]) == (6, "the hour's x is 4 here, but 5 for the ho")


def test_one_logger_takes_over_from_another_within_an_hour(tmp_path):
    later = MIDNIGHT + timedelta(minutes=150)
    files = {"old.csv": series([1.5] * 10, 15), "new.csv": series([1] * 9, 10, later)}
    found = read(tmp_path, files, source=two_sources(), **x_is("energy", "kWh"))
    assert (found.values, found.rejected) == ([6, 6, 6, 6], [])


REGISTERS = table(
    *(
        f"2024-01-01 0{n}:00,{name},{n + 10 * (name == 'Export')}"
        for n in range(4)
        for name in ("Import", "Export")
    ),
    header="time,Register,x",
)


def test_where_keeps_one_register(tmp_path):
    found = read(tmp_path, REGISTERS, 'where = { register = "import" }', **x_is("energy", "kWh"))
    assert (found.values, found.rejected) == ([0, 1, 2, 3], [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", 'several rows, which "Register" tells apart'),
        ('where = { Register = "Imprt" }', 'no row has "Imprt" .* Did you mean "Import"'),
    ],
)
def test_registers_are_never_mixed(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, REGISTERS, keys, **x_is("energy", "kWh"))


def test_a_day_uses_the_last_edition_that_was_issued_by_its_gate(tmp_path):
    editions = {
        "2024-01-01 06:00": 1,
        "2024-01-02 00:00": 3,
        "2024-01-01 18:00": 2,
        "2024-01-02 06:00": 4,
    }
    hours = ["2024-01-01 20:00", "2024-01-02 12:00", "2024-01-03 12:00"]
    rows = [f"{hour},{at},{value}" for at, value in editions.items() for hour in hours]
    forecast = x_is("other", more=', role = "forecast"')
    found = read(tmp_path, table(*rows, header="time,run,x"), 'issued = "run"', **forecast)
    assert (found.rows(time="%d"), found.rejected) == ([("02", 3), ("03", 4)], [])
    forecast["more"] = 'forecast.gate = "12:00"'
    found = read(tmp_path, table(*rows, header="time,run,x"), 'issued = "run"', **forecast)
    assert found.rows(time="%d") == [("02", 1), ("03", 4)]


def test_one_weather_station_serves_each_meter_from_its_own_first_day(tmp_path):
    files = {
        "meters/a.csv": series([1] * 48),
        "meters/b.csv": table("2024-01-02 00:00,1,-5", header="time,x,temperature"),
        "weather.csv": series([9] * 48, header="time,temperature"),
    }
    source = 'path = "meters/{site_id}.csv"\ntime = 1\n[[sources]]\npath = "weather.csv"\ntime = 1'
    variables = 'x = { quantity = "other" }\ntemperature = { quantity = "temperature", unit = "C" }'
    work = open_work(write_network(tmp_path, files, source=source, variables=variables))
    rows = rows_of(work, "hourly_readings", MONDAY, MONDAY + timedelta(1))
    assert rows.filter(site_id="a", variable="temperature")["value"].to_list() == [9] * 48
    assert rows.filter(site_id="b", variable="temperature")["value"].to_list() == [-5, *[9] * 23]


def test_a_target_from_a_source_without_a_site_is_refused(tmp_path):
    power = x_is("power", "kW", ', role = "target"')
    with pytest.raises(InputError, match="Say whose readings these are"):
        read(tmp_path, series([1]), source='path = "*.csv"\ntime = 1', **power)
