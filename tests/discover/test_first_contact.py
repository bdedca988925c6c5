"""`init` on one export of each kind, with nothing set but the time zone."""

import json
import tomllib
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from geo_pipeline.cli.init import init_network
from geo_pipeline.config.network import load_network
from geo_pipeline.errors import InputError
from tests.build import run_command
from tests.ingest import exports
from tests.ingest.reading import MIDNIGHT, Found, gzipped, table, workbook, zipped

USE = (1 + np.random.default_rng(0).random(48)).round(2).tolist()
HOURS = [MIDNIGHT + timedelta(hours=n) for n in range(48)]
ISO = [f"{at:%FT%R}" for at in HOURS]
DAYS = {"2024-01-01": USE[:24], "2024-01-02": USE[24:]}
IS_DAY = [7 <= n % 24 < 22 for n in range(48)]


def init(folder, content, name="export.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    init_network([folder / name], folder, "UTC")
    network = load_network(folder / "network.toml")
    found = Found(network)
    assert found.rejected == []
    return network, found.hours.drop_nulls("value")


def rows(header, *columns, times=ISO, mark=","):
    lines = (mark.join(map(str, row)) for row in zip(times, *columns, strict=True))
    return table(*lines, header=header)


def day_rows(names, parts=1, keys="", flag=""):
    lines = (
        f"{keys}{day}," + ",".join(f"{x / parts}{flag}" for x in use for _ in range(parts))
        for day, use in DAYS.items()
    )
    return table(*lines, header=",".join(names))


def totals(is_counted):
    return (500 + np.cumsum([0, *(np.array(USE) * is_counted)])).round(2)


def on_change():
    """Each hour has its value for 59 minutes, with a peak and a dip that cancel out."""
    steps = [(0, 0), (7, 1), (7.2, -1), (7.4, 0), (31, 0.5), (31.3, -0.5), (31.6, 0)]
    lines = [
        f"{at + timedelta(minutes=minute):%F %T},{x + step:.2f}"
        for at, x in zip(HOURS, USE, strict=True)
        for minute, step in steps
    ]
    return table(*lines, "2024-01-03 00:00:00,0", header="time,Power (kW)")


HALF_HOURS = [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(49)]
ALL_HOURS = [*ISO, "2024-01-03T00:00"]
KINDS = {
    "on change": on_change(),
    "quarter hours by number": table(
        *(
            f"{day};{4 * n + q + 1};{x / 4}"
            for day, use in DAYS.items()
            for n, x in enumerate(use)
            for q in range(4)
        ),
        header="Date;Period;Value",
    ),
    "numbered hours after year, month and day": table(
        *(f"2024,1,{n // 24 + 1},{n % 24 + 1},{x}" for n, x in enumerate(USE)),
        header="year,month,day,hour,energy_mwh",
    ),
    "day rows by start": day_rows(["MPAN", "Date", *HALF_HOURS[:-1]], 2, "1900001,"),
    "day rows by number": day_rows(["Date", *(f"HH{n:02}" for n in range(1, 49))], 2),
    "day rows by bare number": day_rows(["Date", *map(str, range(1, 25))]),
    "day rows with flags": day_rows(
        ["Date", *(f"{w} {t}" for t in HALF_HOURS[1:] for w in ("kWh", "Flag"))], 2, flag=",A"
    ),
    "day rows in a sheet": workbook(
        {
            "Use": [
                ["Date", *(f"{n:02}:00" for n in range(24))],
                *([d, *use] for d, use in DAYS.items()),
            ]
        }
    ),
    "quality letters": rows(
        "time,Temperature (degC)", [f"{x}{'AAE'[n % 3]}" for n, x in enumerate(USE)]
    ),
    "quality codes": rows("time;Energy (kWh)", [f"{x}|192" for x in USE], mark=";"),
    "tariff totals": rows(
        "time,Bezug HT [kWh],Bezug NT [kWh]",
        totals(IS_DAY),
        totals(np.logical_not(IS_DAY)),
        times=ALL_HOURS,
    ),
    "obis totals": rows(
        "time,1.8.1,1.8.2", totals(IS_DAY), totals(np.logical_not(IS_DAY)), times=ALL_HOURS
    ),
    "tariff amounts": rows(
        "time,Peak kWh,Off-peak kWh",
        *(
            [x if is_day == own else "" for x, is_day in zip(USE, IS_DAY, strict=True)]
            for own in (True, False)
        ),
    ),
    "tariff rows": rows("time,Register,Value", ["HT"] * 49, totals(IS_DAY), times=ALL_HOURS)
    + rows("", ["NT"] * 49, totals(np.logical_not(IS_DAY)), times=ALL_HOURS).lstrip(),
    "tables by variable": "".join(
        f"Parameter: {name}\nUnit: {unit}\n{rows('Time,Value', values)}\n"
        for name, unit, values in [("Humidity", "%", [80] * 48), ("Temperature", "degC", USE)]
    ),
    "tables by header": rows("time,Pressure (hPa)", [1000] * 48)
    + "\n"
    + rows("time,Rain (mm)", USE),
    "json with units": json.dumps(
        {"unit": "kWh", "values": [{"date": t, "value": x} for t, x in zip(ISO, USE, strict=True)]}
    ),
    "json pairs": json.dumps(
        {"power": [[(exports.EPOCH_2024 + 3600 * n) * 1000, x] for n, x in enumerate(USE)]}
    ),
    "json lines in tar": gzipped(
        exports.tarred(
            {
                "a.jsonl": exports.json_lines(
                    {"ts": t, "data": {"temp": x}} for t, x in zip(ISO, USE, strict=True)
                )
            }
        )
    ),
    "zip in zip": zipped({"in.zip": zipped({f"{s}.csv": rows("time,temp", USE) for s in "ab"})}),
    "green button": exports.green_button(exports.green_button_series(USE)),
    "netcdf": exports.netcdf(
        {
            "time": exports.hours_since_2024(range(48)),
            "tas": (
                ("time",),
                USE,
                {"units": "degree_Celsius", "standard_name": "air_temperature"},
            ),
        },
        4,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_export_gives_its_hours(tmp_path, kind):
    name = {"json lines in tar": "export.tar.gz", "zip in zip": "export.zip"}.get(
        kind, "export.csv"
    )
    _, hours = init(tmp_path, KINDS[kind], name)
    series = [
        rows["value"].to_list()
        for rows in hours.partition_by("site_id", "variable")
        if rows["time"][0].replace(tzinfo=None) == MIDNIGHT
    ]
    assert pytest.approx(USE, abs=1e-6) in series, (tmp_path / "network.toml").read_text()


def test_nines_are_missing_only_where_they_cannot_be_true(tmp_path):
    columns = {
        "Wind speed (m/s)": [99.0, *USE[1:]],
        "Wind direction (deg)": [99, 999, *[20] * 46],
        "Humidity (%)": [99, *[40] * 47],
        "Pressure (hPa)": [999.9, 9999, *[990] * 46],
    }
    _, hours = init(tmp_path, rows(",".join(["time", *columns]), *columns.values()))
    highest = dict(hours.group_by("variable").agg(pl.max("value")).rows())
    assert highest == {
        "wind_speed": max(USE[1:]),
        "wind_direction": 99,
        "humidity": 99,
        "pressure": 999.9,
    }


def test_the_id_the_place_the_zone_and_the_unit_come_from_the_titles(tmp_path):
    (tmp_path / "log.csv").write_text(
        "".join(
            f"Station ID;{site}\nLatitude;{latitude}\nLongitude;3,7 W\nTime zone;Europe/Madrid\n"
            f"Unit;MW\n\n{rows('Time;Value', USE, mark=';')}\n"
            for site, latitude in (("007", "40,4"), ("008", "41"))
        )
    )
    done = run_command("init", tmp_path / "log.csv", "--out", tmp_path, "--kind", "wind")
    network = load_network(tmp_path / "network.toml")
    assert [(s.site_id, s.latitude, s.longitude) for s in network.sites] == [
        ("007", 40.4, -3.7),
        ("008", 41, -3.7),
    ]
    assert (network.settings.timezone, network.settings.kind) == ("Europe/Madrid", "wind")
    assert ([each.unit for each in network.targets], "timezone" in done.stdout) == (["MW"], False)


@pytest.mark.parametrize(
    ("content", "units"),
    [
        (rows("time,temp,weather_code (wmo code)", USE, [n // 20 for n in range(48)]), ["degC"]),
        (rows("time,Power (A),Power (B),Power (C)", USE, USE, USE), ["kW"] * 3),
        (
            rows("time,Meter register,kWh", ["Import"] * 48, USE)
            + rows("", ["Export"] * 48, USE[::-1]).lstrip(),
            ["kWh"] * 2,
        ),
    ],
    ids=["weather code", "phases", "registers"],
)
def test_codes_phases_and_registers_are_no_sites(tmp_path, content, units):
    network, _ = init(tmp_path, content)
    assert (list(network.sites.ids), [each.unit for each in network.variables]) == (
        ["export"],
        units,
    )


def test_the_energy_of_turbines_t1_and_t2_is_not_added_up(tmp_path):
    network, _ = init(tmp_path, rows("time,T1 Energy (kWh),T2 Energy (kWh)", USE, USE[::-1]))
    assert list(network.sites.ids) == ["T1", "T2"]


def test_an_open_meteo_file_has_its_own_offset_and_sums_of_the_preceding_hour(tmp_path):
    hourly = {"time": ISO, "precipitation": USE, "direct_radiation": USE, "temperature_2m": USE}
    daily = {"time": list(DAYS), "precipitation": [30, 30]}
    content = {
        "utc_offset_seconds": -3600,
        "generationtime_ms": 1,
        "hourly": hourly,
        "daily": daily,
    }
    network, hours = init(tmp_path, json.dumps(content), "point.json")
    first_hours = dict(
        hours.filter(value=USE[1]).group_by("variable").agg(pl.min("time").dt.hour()).rows()
    )
    assert first_hours == {"precipitation": 1, "direct_radiation": 1, "temperature_2m": 2}
    assert "direct_horizontal_irradiance" in {each.quantity for each in network.variables}
    assert (
        tomllib.loads((tmp_path / "network.toml").read_text())["sources"][0]["timezone"] == "file"
    )


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"name": "package", "version": 3, "released": "2024-01-01", "files": [1, 2]}),
        json.dumps({"points": [{"x": n, "y": n / 2} for n in range(50)]}),
        "".join(f"{at} INFO worker started job after {n} tries\n" for n, at in enumerate(ISO)),
        rows("Invoice date,Amount", USE, times=[f"{2000 + n}-01-15" for n in range(48)]),
    ],
    ids=["settings", "no times", "a program's log", "invoices"],
)
def test_what_is_not_readings_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"export\.csv"):
        init(tmp_path, content)
    assert not (tmp_path / "network.toml").exists()


def test_a_file_with_only_damaged_records_is_refused_with_the_first_one(tmp_path):
    content = exports.nem12(exports.nem12_channel(), exports.nem12_day(["x"] * 24, "20240102"))
    with pytest.raises(InputError, match="Line 3: this record 300 is damaged"):
        init(tmp_path, content)
