import tomllib
from datetime import timedelta

import numpy as np
import pytest

from geo_pipeline.cli.init import init_network
from geo_pipeline.config.network import load_network
from geo_pipeline.errors import InputError
from geo_pipeline.simulate.write import simulate
from tests.ingest.reading import MIDNIGHT, Found, table, workbook, zipped

HOURS = [MIDNIGHT + timedelta(hours=n) for n in range(72)]
SUN = np.sin(np.pi * (np.arange(72) % 24 - 6) / 12).clip(0).round(2)
USE = (1 + np.random.default_rng(0).random(72)).round(2)


def hourly(header, *columns, days=0, stamp="%F %R", mark=","):
    stamps = [f"{at + timedelta(days):{stamp}}" for at in HOURS]
    cells = [[column] * 72 if isinstance(column, str) else column for column in columns]
    return table(
        *(mark.join(map(str, row)) for row in zip(stamps, *cells, strict=True)), header=header
    )


def init(folder, files):
    """Run `init` on the files. Return the written settings and the hourly values."""
    for name, content in files.items():
        (path := folder / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    init_network([folder / "data"], folder / "out")
    path = folder / "out/network.toml"
    found = Found(load_network(path))
    assert found.rejected == []
    return tomllib.loads(path.read_text(encoding="utf-8")), found.hours


def sites_of(hours):
    return sorted(hours["site_id"].drop_nulls().unique())


@pytest.mark.parametrize("kind", ["solar", "wind", "weather", "meter"])
def test_a_simulated_network_is_found_again(tmp_path, kind):
    true = load_network(simulate(tmp_path / "true", kind, sites=3, days=9, seed=1))
    init_network([true.folder], tmp_path / "out")
    guessed = load_network(tmp_path / "out/network.toml")
    assert (guessed.settings.kind, guessed.settings.start) == (kind, true.settings.start)
    assert guessed.sites == true.sites
    assert set(guessed.variables) == set(true.variables)
    assert Found(guessed).values == Found(true).values


def test_quantities_and_units_come_from_names_units_and_values(tmp_path):
    columns = {
        "Lufttemperatur": 280 + USE,
        "RH": USE / 3,
        "Pressure": 101_000 + USE,
        "wind_speed_kmh": 9 * USE,
        "Rain (0.1 mm)": SUN,
        "Battery [V]": 12 + USE,
    }
    written, _ = init(
        tmp_path, {"mast.csv": hourly(",".join(["time", *columns]), *columns.values())}
    )
    assert [(v["quantity"], v["unit"], v.get("scale")) for v in written["variables"].values()] == [
        ("temperature", "K", None),
        ("humidity", "fraction", None),
        ("pressure", "Pa", None),
        ("wind_speed", "km/h", None),
        ("precipitation", "mm", 0.1),
    ]
    assert (
        '# battery = { quantity = "other", unit = "V"'
        in (tmp_path / "out/network.toml").read_text()
    )


@pytest.mark.parametrize(
    ("names", "path", "sites"),
    [
        (
            ["pv_north_2024-01.csv", "pv_south_2024-01.csv", "pv_north_2024-02.csv"],
            "pv_{site_id}_*.csv",
            ["north", "south"],
        ),
        (
            ["007/20240101.csv", "008/20240101.csv", "007/20240201.csv"],
            "{site_id}/*.csv",
            ["007", "008"],
        ),
        (["2019.csv", "2020.csv"], "{site_id}.csv", ["2019", "2020"]),
        (["roof/jan.csv", None, "roof/feb.csv"], "roof/*.csv", ["roof"]),
    ],
)
def test_sites_and_dates_are_distinguished_in_file_names(tmp_path, names, path, sites):
    files = {
        name: hourly("time,power", SUN, days=31 * (n == 2)) for n, name in enumerate(names) if name
    }
    written, hours = init(tmp_path, files)
    assert [source["path"] for source in written["sources"]] == [f"../data/{path}"]
    assert (sites_of(hours), len(hours)) == (sites, 72 * len(files))


NORTH, SOUTH = (hourly("time,kWh", USE * size) for size in (1, 2))
ROWS = [
    [f"{at:%F %R}", site, value * size]
    for at, value in zip(HOURS, USE, strict=True)
    for site, size in (("North", 1), ("South", 2))
]


@pytest.mark.parametrize(
    "files",
    [
        {"all.csv": table(*(",".join(map(str, row)) for row in ROWS), header="time,x,kWh")},
        {"all.csv": hourly("time,North [kWh],South [kWh]", USE, 2 * USE)},
        {"all.csv": hourly("Consumption (kWh)\ntime,North,South", USE, 2 * USE)},
        {
            "all.csv": hourly(
                ",North,North,South,South\ntime,Energy,Code,Energy,Code\n,kWh,,kWh,",
                USE,
                "1",
                2 * USE,
                "1",
            )
        },
        {"all.zip": zipped({"North.csv": NORTH, "South.csv": SOUTH, "readme.txt": "Hello"})},
        {
            "all.xlsx": workbook(
                {
                    s: [["time", "kWh"], *([r[0], r[2]] for r in ROWS if r[1] == s)]
                    for s in ("North", "South")
                }
            )
        },
        {
            "North.csv": NORTH,
            "South.csv": hourly("Date;Energy (Wh)", (2000 * USE).round(), mark=";"),
        },
    ],
)
def test_each_layout_gives_two_meters(tmp_path, files):
    written, hours = init(tmp_path, files)
    assert (written["kind"], sites_of(hours)) == ("meter", ["North", "South"])
    assert hours["value"].to_list() == pytest.approx([*USE, *2 * USE])


def test_a_long_table_with_a_shared_weather_station_and_forecast_editions(tmp_path):
    rows = [
        f"{at:%F %R},{meter},{name},{value},{unit}"
        for at, use in zip(HOURS, USE.cumsum().round(2), strict=True)
        for meter in ("01", "02")
        for name, value, unit in (("Import", use, "kWh"), ("Voltage", 230, "V"))
    ]
    runs = [f"{at - timedelta(days):%F},{at:%F %R},{days}" for at in HOURS for days in (1, 2)]
    files = {
        "meters.csv": table(*rows, header="time,meter,register,value,unit"),
        "airport.csv": hourly("time,temperature", USE),
        "model.csv": table(*runs, header="issued,time,t2m"),
    }
    written, hours = init(tmp_path, files)
    target = {"quantity": "energy", "unit": "kWh", "role": "target", "aggregate": "counter"}
    assert written["variables"]["energy"] == target
    assert hours.filter(site_id="02", variable="energy")["value"].to_list() == pytest.approx(
        USE[1:]
    )
    assert hours.filter(variable="temperature")["site_id"].to_list() == [None] * 72
    assert set(hours.filter(variable="forecast_temperature")["value"]) == {1}


@pytest.mark.parametrize(
    ("second", "sites"), [(2 * USE, ["Elm", "Oak"]), (np.roll(USE, 5), ["all"])]
)
def test_unknown_columns_are_sites_only_if_they_are_correlated(tmp_path, second, sites):
    _, hours = init(tmp_path, {"all.csv": hourly("time,Elm,Oak", USE, second)})
    assert sites_of(hours) == sites


def test_the_time_zone_is_guessed_from_the_offsets(tmp_path):
    written, _ = init(tmp_path, {"a.csv": hourly("time,power", SUN, stamp="%FT%R+05:30")})
    assert written["timezone"] == "Asia/Kolkata"


def test_series_that_follow_one_another_are_not_mixed(tmp_path):
    rows = [
        f"{name},{'offline' if n == 5 else value},{at + timedelta(seconds=late)}"
        for name, values, late in (("grid_energy", USE, 1), ("porch_temperature", 20 + USE, 2))
        for n, (at, value) in enumerate(zip(HOURS, values, strict=True))
    ]
    written, hours = init(tmp_path, {"home.csv": table(*rows, header="what,state,time")})
    assert [each["quantity"] for each in written["variables"].values()] == ["energy", "temperature"]
    assert (len(hours), written["sources"][0]["missing"]) == (142, ["offline"])


def test_the_user_is_asked_about_settings_that_the_files_do_not_show(tmp_path, capsys):
    written, hours = init(tmp_path, {"a.csv": hourly("time,power", SUN, stamp="%m/%d/%Y %R")})
    assert (written["kind"], written["sources"][0]["time_format"]) == ("solar", "%m/%d/%Y")
    assert hours["day"].n_unique() == 3
    asked = capsys.readouterr().out.partition("Please check")[2]
    for question in (
        "timezone:",
        "timezone of",
        "label of",
        "time_format of",
        "Is it kW?",
        "coordinates",
    ):
        assert question in asked


def test_a_time_zone_and_a_label_in_the_file_are_used(tmp_path):
    rows = [f"2024,1,{day},{hour},5" for day in (1, 2) for hour in range(1, 25)]
    written, hours = init(
        tmp_path, {"a.csv": table(*rows, header="Year,Month,Day,Hour (UTC-5),Temp")}
    )
    (source,) = written["sources"]
    assert (len(source["time"]), source["timezone"], source["label"]) == (4, "-05:00", "end")
    assert (hours["time"][0].hour, len(hours)) == (5, 48)


def test_users_text_stays_text_in_what_is_written(tmp_path):
    ids = ["=1+1", 'a"b', "../x", "x'); DROP TABLE sites;--"]
    rows = [f"{at:%F %R}\t{site}\t1" for at in HOURS for site in ids]
    _, hours = init(tmp_path, {"a.tsv": table(*rows, header='time\tsite\tT] = "\\ temperature')})
    assert sites_of(hours) == sorted(ids)
    assert "\n'=1+1," in (tmp_path / "out/sites.csv").read_text()


def test_nothing_is_overwritten_and_nothing_left_after_a_refusal(tmp_path):
    with pytest.raises(InputError, match="No file contains a table"):
        init(tmp_path, {"notes.txt": "Remember the ladder"})
    with pytest.raises(InputError, match="24 hours apart"):
        init(
            tmp_path, {"a.csv": table(*(f"2024-01-0{n},5" for n in range(1, 9)), header="day,kWh")}
        )
    assert not (tmp_path / "out").exists()
    init(tmp_path, {"a.csv": NORTH})
    with pytest.raises(InputError, match=r"network\.toml exists"):
        init(tmp_path, {})
