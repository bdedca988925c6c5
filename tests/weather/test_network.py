"""The settings, the commands, and whole runs of a network that fetches its weather."""

import re
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.assets.pipeline import build_definitions
from geo_pipeline.cli.check import check_network
from geo_pipeline.cli.init import init_network
from geo_pipeline.cli.status import print_status
from geo_pipeline.config.network import load_network
from geo_pipeline.engine.day_checks import in_supplied_features, sites_where
from geo_pipeline.errors import InputError
from geo_pipeline.report.assemble import write_report
from geo_pipeline.simulate.write import simulate
from tests.build import configure, open_work, rows_of, run_command, write_network
from tests.weather.networks import POWER, fetch, january, network_of, stored

PROVIDER = 'weather.provider = "open-meteo"'


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"more": PROVIDER}, "sites.csv has no latitude and longitude for a, b"),
        ({"more": 'weather.provider = "dwd"'}, 'weather.provider: "dwd" is not a choice'),
        ({"more": 'weather.url = "http://127.0.0.1"'}, "need a provider"),
        ({"more": f'{PROVIDER}\nweather.url = "http://127.0.0.1?apikey=s3cret"'}, "weather.url"),
        ({"more": f'{PROVIDER}\nweather.api_key_env = "s3cret"'}, "name of an environment"),
        (
            {"more": PROVIDER, "variables": 'weather_humidity = { quantity = "other" }'},
            "variables.weather_humidity: weather.provider adds a variable with this name",
        ),
    ],
)
def test_wrong_settings_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message) as error:
        load_network(write_network(tmp_path, {}, **options))
    assert "s3cret" not in str(error.value)


def test_only_a_network_with_a_provider_has_the_asset(tmp_path, server):
    def parents(path):
        nodes = build_definitions(path).resolve_asset_graph().asset_nodes
        return {node.key.path[-1]: [key.path[-1] for key in node.parent_keys] for node in nodes}

    assert parents(network_of(tmp_path, server))["hourly_readings"] == ["fetched_weather"]
    assert "fetched_weather" not in parents(write_network(tmp_path, {}, variables=POWER))


def test_init_offers_the_provider_and_leaves_it_off(tmp_path, capsys):
    rows = "".join(f"2024-01-01 {hour:02}:00,{hour}\n" for hour in range(24))
    (tmp_path / "plant.csv").write_text("time,power_kw\n" + rows)
    init_network([tmp_path / "plant.csv"], tmp_path, kind="solar")
    assert "non-commercial" in capsys.readouterr().out
    path = tmp_path / "network.toml"
    assert load_network(path).fetched_variables == []
    path.write_text(path.read_text().replace("# weather.provider =", "weather.provider ="))
    (tmp_path / "sites.csv").write_text("site_id,latitude,longitude\nplant,48,11\n")
    assert "weather_irradiance" in load_network(path).fetched_variables


def test_check_and_status_fetch_nothing_and_the_report_gives_credit(tmp_path, server, capsys):
    server.faults = [(403, "")]
    path = network_of(tmp_path, server)
    fetch(path, january(1))
    work = open_work(path, now=january(2, 12))
    rows_of(work, "repaired_readings", january(1))

    def files():
        return {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}

    before = files()
    check_network(work.network, work.store)
    assert print_status(work) == 1
    assert (files(), len(server.calls)) == (before, 1)
    printed = capsys.readouterr().out
    assert "coordinates are rounded and sent to 127.0.0.1" in printed
    assert printed.count("answered 403") == 2
    write_report(work, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert 'href="https://open-meteo.com/"' in page
    assert "answered 403" in page


def test_a_real_run_goes_on_after_a_failed_fetch_and_says_so(tmp_path, server):
    server.faults = [None, (429, "Daily API request limit exceeded")]
    path = network_of(tmp_path, server)
    done = run_command("run", path, "--to", "2024-01-09", "--stages", "fetched_weather")
    assert done.returncode == 0, done.stderr
    assert "fetched_weather: Not all weather was fetched. 127.0.0.1 answered 429" in done.stdout
    assert len(server.calls) == 2
    assert stored(path)["time"].min() == january(8, 0)


def test_the_key_variable_alone_gives_a_forecast_without_a_fallback(tmp_path, server):
    last = date(2024, 4, 3)
    path = simulate(tmp_path / "fleet", "solar", 2, days=11, seed=1, last_day=last)
    files = open_work(path, tmp_path / "other_store")
    rows = rows_of(files, "hourly_readings", files.calendar.start, last)
    light = rows.filter(variable="forecast_irradiance").select("site_id", "time", "value")
    values = {(site, time + timedelta(hours=1)): value for site, time, value in light.rows()}

    def value(name, place, time, _):
        site = min(files.network.sites, key=lambda site: abs(site.longitude - place[1]))
        return values.get((site.site_id, time)) if name == "shortwave_radiation" else None

    server.value = value
    path.write_text(re.sub(r"(?m)^forecast_.*", "", path.read_text()))
    configure(path, PROVIDER, f'weather.url = "{server.url}"')
    fetch(path, last)
    work, is_fetched = open_work(path), pl.col("variable").str.starts_with("weather_")
    assert set(rows_of(work, "forecasts", last)["model"]) == {"auto"}
    weather = rows_of(work, "repaired_readings", last).filter(is_fetched)
    of_files = light.filter(pl.col("time") >= work.calendar.midnight(last))
    assert_frame_equal(weather["site_id", "time", "value"], of_files)

    sparse = sites_where(pl.col("value").is_null().mean() > 0.25, "sparse")
    features = rows_of(work, "features", last)
    assert sparse(work, last, features)
    assert not in_supplied_features(sparse)(work, last, features)
    # The next day has not been fetched.
    assert set(rows_of(work, "forecasts", last + timedelta(1))["model"]) == {"auto:no_weather"}
