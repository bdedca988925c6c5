"""The report of a solar fleet and of some buildings, as a reader sees it in Chromium."""

import json
import re
import shutil
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.errors import InputError
from geo_pipeline.operations.publish import publish
from geo_pipeline.report import hourly_charts
from geo_pipeline.report.assemble import write_report
from geo_pipeline.report.coastlines import coastlines
from geo_pipeline.report.problems import Problem, worst_first
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from geo_pipeline.store.warehouse import query
from tests.browser import traces
from tests.build import configure, open_work, rows_of, run_command, write_network
from tests.campus import Campus
from tests.stations import PRESSURE, TEMPERATURE, stations

pytestmark = pytest.mark.xdist_group("report")
HOSTILE = "</script><img src=x onerror=alert(1)><a href='https://a.invalid'>%{y}</a> & $x$ Süd"
DAYS = 50


@pytest.fixture(scope="module")
def campus(tmp_path_factory):
    """The lab stops reporting, the hall halves its use, and the shop has one night of high use."""
    sites = f'site_id,name,latitude,longitude\nhall,"{HOSTILE}",52,13\nlab,,52.1,13\nshop,,,\n'
    campus = Campus(tmp_path_factory.mktemp("campus"), sites=sites)
    campus.alter("lab", campus.at(DAYS - 1, 14), 10, lambda use: None)
    campus.alter("hall", campus.at(DAYS - 7), 7 * 24, lambda use: use / 2)
    campus.alter("shop", campus.at(DAYS - 5, 1), 4, lambda use: use + 50)
    work = campus.write(campus.at(DAYS, 0, 40))
    for stage in ("repaired_readings", "consumption_anomalies", "change_windows"):
        rows_of(work, stage, campus.day(DAYS - 8), campus.day(DAYS - 1))
    write_report(work, work.store.report)
    return campus


@pytest.fixture(scope="module")
def solar(computed_fleet, tmp_path_factory):
    folder = shutil.copytree(computed_fleet, tmp_path_factory.mktemp("solar") / "fleet")
    work = open_work(folder / "network.toml", now=datetime(2024, 4, 4, tzinfo=UTC))
    write_report(work, work.store.report)
    return work


def listed_problems(page):
    return page.eval_on_selector_all(
        "#attention li",
        "all => all.map(each => [each.firstElementChild.className, each.textContent])",
    )


def words(text):
    return " ".join(text.split())


def test_ongoing_problems_come_first_and_the_worst_is_at_the_top(campus, open_page):
    page = open_page(campus.folder / "store/report.html")
    found = [(tag, words(text)) for tag, text in listed_problems(page)]
    assert page.locator("h2").nth(1).inner_text() == "Needs attention"
    assert found[0] == (
        "tag ongoing",
        "silent lab: No readings for 10 hours, since 14:00 on 8 April 2024.",
    )
    assert found[1][1].startswith(f"change {HOSTILE} (hall): Changed since 2 April 2024")
    (night,) = (each for each in found if " shop: " in each[1])
    assert night[0] == "tag ended"
    assert re.search(
        r"was (19|20)\d[.\d]* kWh more than expected in 4 hours from 01:00 on 4 April", night[1]
    )
    assert [tag for tag, _ in found] == sorted((tag for tag, _ in found), reverse=True)


def test_a_link_leads_to_its_hours_in_the_networks_time_zone(campus, open_page):
    page = open_page(campus.folder / "store/report.html")
    page.click("#consumption a:text-is('shop')")
    page.wait_for_selector("#series[data-shows='2 energy']")
    lines = traces(page, "#series-chart")
    assert list(lines["unusual"]) == [f"2024-04-04 0{hour}:00" for hour in (1, 2, 3, 4)]
    written = pl.read_csv(campus.folder / "shop.csv").filter(time="2024-04-04T02:00:00+02:00")
    assert lines["valid"]["2024-04-04 02:00"] == pytest.approx(written["energy"].item(), abs=0.06)
    assert "2024-03-31 02:00" not in lines["valid"]
    assert page.text_content("#series-chart .ytitle") == "kWh"
    assert "unusual, 4 h" in page.inner_text("#episodes")


def test_users_text_stays_text_in_the_page_and_in_the_charts(campus, open_page):
    page = open_page(campus.folder / "store/report.html")
    assert f"{HOSTILE} (hall)" in page.locator("#site option").all_text_contents()
    assert f"{HOSTILE[:17]}…" in page.locator("#map .textpoint").all_text_contents()
    page.locator("#health-chart .nsewdrag").hover()  # the hall's row is the middle one
    assert HOSTILE in page.text_content("#health-chart .hovertext")
    assert page.locator("main img, svg a").count() == 0


def test_repaired_hours_show_their_raw_value_reason_and_donors(solar, open_page):
    page = open_page(solar.store.report)
    sql = "FROM repaired_readings WHERE status = 'faulty' AND donors NOT NULL ORDER BY time DESC"
    row = query(solar.store, sql).row(0, named=True)
    page.select_option("#site", label=row["site_id"])
    page.wait_for_selector(f"#site-forecasts h3:has-text('{row['site_id']}')")
    page.click(f"#variables button:text-matches('^{row['variable']} ')")
    page.wait_for_selector(f"#series[data-shows$=' {row['variable']}']")
    lines, hour = (
        traces(page, "#series-chart"),
        f"{row['time'].astimezone(solar.calendar.zone):%F %R}",
    )
    assert lines["repaired"][hour] == pytest.approx(row["value"], rel=1e-5)
    assert (lines["valid"][hour], hour in lines["faulty"]) == (None, True)
    descriptions = page.eval_on_selector(
        "#series-chart", "c => c.data.find(t => t.name == 'faulty').hovertext"
    )
    description = descriptions[-1].replace("<br>", " ")
    assert row["reason"] in description
    assert all(donor in description for donor in json.loads(row["donors"]))


def test_the_map_health_forecasts_and_drill_agree_with_the_tables(solar, open_page):
    page = open_page(solar.store.report)
    drawn = {point for name, line in traces(page, "#map").items() if name for point in line.items()}
    assert drawn == {(site.longitude, site.latitude) for site in solar.network.sites}

    days, roots = page.eval_on_selector("#health-chart", "c => [c.data[0].x, c.data[0].z]")
    order = page.locator("#sites td a").all_inner_texts()
    for site, day, share in query(
        solar.store, "SELECT site_id, day, share_sound FROM daily_site_health"
    ).rows():
        assert roots[order.index(site)][days.index(str(day))] ** 2 == pytest.approx(
            100 * (1 - share), abs=1
        )

    total = traces(page, "#total-forecasts > div")
    noon = "WHERE time = '2024-04-03 10:00Z' AND variable = 'power'"
    forecast = query(solar.store, f"SELECT forecast FROM fleet_forecasts {noon}").item()
    actual = query(solar.store, f"SELECT sum(value) FROM repaired_readings {noon}").item()
    assert total["forecast"]["2024-04-03 12:00"] == pytest.approx(forecast, rel=2e-3)
    assert total["actual"]["2024-04-03 12:00"] == pytest.approx(actual, rel=2e-3)

    drill = rows_of(solar, "drill_scores", date(2024, 4, 2), date(2024, 4, 3)).filter(
        noise="instruments"
    )
    assert f"caught {drill['caught'].sum() / drill['injected'].sum():.0%} of" in words(
        page.inner_text("#trust")
    )


def test_a_variable_with_many_changed_readings_gets_a_warning(tmp_path, open_page):
    weather = stations(10, sites=4)
    for site in range(4):
        weather.values[-24 + site :: 7, site, TEMPERATURE] += 12
    files = {
        f"{site}.csv": pl.DataFrame(
            {"time": weather.hours.time, "heat": own[:, TEMPERATURE], "air": own[:, PRESSURE]}
        ).write_csv()
        for site, own in zip("abcd", weather.values.swapaxes(0, 1), strict=True)
    }
    variables = (
        'heat = { quantity = "temperature", unit = "degC" }\n'
        'air = { quantity = "pressure", unit = "hPa" }'
    )
    network = write_network(tmp_path, files, variables=variables, sites="site_id\na\nb\nc\nd\n")
    configure(network, "noise.every_days = 1")
    rows_of(work := open_work(network), "drill_scores", date(2024, 1, 10))
    write_report(work, work.store.report)
    text = words(open_page(work.store.report).inner_text("#trust"))
    changed = rows_of(work, "anomalies", date(2024, 1, 10)).filter(variable="heat", status="faulty")
    warnings = re.findall(r"changed (\S+) of your real readings of (\w+)", text)
    assert warnings == [(f"{len(changed) / 96:.1%}", "heat")]


def test_a_phone_needs_no_sideways_scrolling(solar, campus, open_page):
    for path in (solar.store.report, campus.folder / "store/report.html"):
        page = open_page(path, width=360)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert 280 < page.locator("#series-chart .main-svg").first.bounding_box()["width"] < 360


@pytest.mark.slow
def test_a_thousand_sites_fit_in_an_email(solar, tmp_path, open_page):
    """The sites are copies of the fleet's plants. Added noise keeps them from compressing well."""
    folder = shutil.copytree(
        solar.network.folder, tmp_path / "large", ignore=shutil.ignore_patterns("store")
    )
    copies, rng = pl.DataFrame({"copy": range(250)}), np.random.default_rng(0)

    def many(rows):
        rows = rows.join(copies, how="cross").with_columns(
            site_id=pl.format("{}_{}", "site_id", "copy")
        )
        return rows.with_columns(pl.selectors.float() * rng.normal(1, 0.05, len(rows))).drop("copy")

    many(pl.read_csv(folder / "sites.csv")).write_csv(folder / "sites.csv")
    work = open_work(folder / "network.toml")
    for table in ("hourly_readings", "repaired_readings", "forecasts"):
        work.store.table_folder(table).mkdir(parents=True)
        for path in solar.store.table_folder(table).glob("*.parquet"):
            if path.name >= "2024-03-22":
                many(pl.read_parquet(path)).write_parquet(
                    work.store.table_folder(table) / path.name
                )
    write_report(work, work.store.report)
    assert work.store.report.stat().st_size < 17e6
    page = open_page(work.store.report)
    assert page.locator("#sites td a").count() == 1000
    page.click("#better")
    page.wait_for_selector("#page:text-is('Sites 31 to 60 of 1000')")
    page.click("#sites a[data-site='999']")
    page.wait_for_selector("#series[data-shows^='999 ']")
    assert len(traces(page, "#series-chart")["valid"]) >= 9 * 24


def test_sites_with_the_fewest_problems_lose_their_charts_at_the_size_limit(
    solar, tmp_path, monkeypatch, open_page
):
    monkeypatch.setattr(hourly_charts, "MAX_BYTES", 20_000)
    write_report(solar, tmp_path / "short.html")
    page = open_page(tmp_path / "short.html")
    assert traces(page, "#series-chart")["valid"]
    page.click("#sites a[data-site='3']")
    assert "left out" in page.wait_for_selector("#no-series").inner_text()


def test_readings_alone_and_sites_without_coordinates_make_a_report(tmp_path, open_page):
    readings = "time,temperature\n2024-01-01 00:00,-3\n2024-01-01 01:00,cold\n"
    network = write_network(tmp_path, {"a.csv": readings, "b.csv": b"PAR1 broken"})
    rows_of(open_work(network), "hourly_readings", date(2024, 1, 1))
    done = run_command("report", network, "--out", out := tmp_path / "new folder/r.html")
    assert (done.returncode, out.as_uri() in done.stdout) == (0, True), done.stderr
    page = open_page(out)
    text = words(page.inner_text("#attention"))
    for expected in (
        "results end with 1 January 2024",
        "Could not read data/b.csv",
        "line 3",
        "No finished day",
    ):
        assert expected in text
    assert (page.locator("#map").count(), page.locator("#sites td a").count()) == (0, 2)
    assert traces(page, "#series-chart")["valid"]["2024-01-01 00:00"] == -3


def test_a_report_on_past_days_omits_later_problems(campus, tmp_path):
    work = campus.open(campus.at(DAYS + 30))
    write_report(work, tmp_path / "then.html", last=campus.day(DAYS - 2))
    text = (tmp_path / "then.html").read_text().partition("<script>")[0]
    assert "Changed since" in text
    assert "No readings" not in text
    assert "results end" not in text
    with pytest.raises(InputError, match="no results for these days"):
        write_report(work, tmp_path / "never.html", first=campus.day(DAYS + 5))


def test_an_outage_lasts_through_the_night_until_there_is_output(fleet, tmp_path):
    work = open_work(fleet, now=datetime(2024, 4, 4, tzinfo=UTC))
    for day, site in ((2, "plant_01"), (3, "plant_02")):
        path = work.store.table_path("production", date(2024, 4, day), "all")
        is_out = (pl.col("site_id") == site) & (pl.col("expected") > 0)
        changed = {"cause": pl.lit("outage"), "actual": 0.0, "lost": pl.col("expected")}
        rows = pl.read_parquet(path)
        rows.with_columns(
            **{c: pl.when(is_out).then(v).otherwise(c) for c, v in changed.items()}
        ).cast(STAGES["production"].table.schema).write_parquet(path)
    publish(work)
    write_report(work, tmp_path / "r.html")
    found = re.findall(
        r'"tag (\w+)">outage</span>\s*<span>.*?>(plant_\d+)<',
        (tmp_path / "r.html").read_text(),
        re.S,
    )
    assert found == [("ongoing", "plant_02"), ("ended", "plant_01")]


def test_one_problem_at_many_sites_is_listed_once():
    shared = [Problem("fault", "temperature was stuck", False, 5, (site,)) for site in "cab"]
    own = Problem("fault", "humidity was stuck", False, 9, ("a",))
    assert [each.sites for each in worst_first([*shared, own])] == [("a",), ("a", "b", "c")]


@pytest.fixture(scope="module")
def losses(tmp_path_factory):
    """Five plants with the simulator's outage, curtailment, clipping and derating."""
    folder, last = tmp_path_factory.mktemp("losses") / "fleet", date(2024, 6, 30)
    network = simulate(folder, "solar", 5, days=42, seed=0, last_day=last)
    configure(
        network,
        'detect.method = "consensus"\nrepair.method = "linear"\nforecast.method = "persistence"',
    )
    work = open_work(network, now=datetime(2024, 6, 30, 23, tzinfo=UTC))
    rows_of(work, "production", date(2024, 6, 17), last)
    rows_of(work, "fleet_forecasts", date(2024, 7, 1))
    write_report(work, work.store.report)
    return work


def test_the_report_opens_with_the_energy_and_the_costliest_problem(losses, open_page):
    page = open_page(losses.store.report)
    hours = rows_of(losses, "production", date(2024, 6, 17), date(2024, 6, 30))
    truth = pl.read_csv(losses.network.folder / "truth.csv")
    for kind, cause in [
        ("change", "derating"),
        *((each, each) for each in ("outage", "curtailment", "clipping")),
    ]:
        assert set(hours.filter(cause=cause)["site_id"]) == set(truth.filter(kind=kind)["site_id"])
    made, lost = hours["actual"].sum(), hours["lost"].sum()
    text = words(page.locator("main section").first.inner_text())
    assert f"Made {made / 1e6:.3g} GWh" in text
    assert f"Lost {lost / 1000:.3g} MWh ({lost / 10:,.0f} EUR)" in text
    assert "Forecast for today" in text
    assert sorted(page.locator(".losses td:first-child").all_inner_texts()) == sorted(
        set(hours["cause"].drop_nulls())
    )
    assert "Only a part of the expected power since" in words(listed_problems(page)[0][1])
    costs = page.locator("#attention li:has(.ended) .cost").all_text_contents()
    money = [
        float(re.search(r"\(([\d,.]+) EUR\) a day", each)[1].replace(",", "")) for each in costs
    ]
    assert len(money) >= 2
    assert money == sorted(money, reverse=True)
    noon = hours.filter(cause="derating").sort("expected").row(-1, named=True)
    drawn = traces(page, "#series-chart")["expected"]
    local = f"{noon['time'].astimezone(losses.calendar.zone):%F %R}"
    assert drawn[local] == pytest.approx(noon["expected"], rel=1e-3)


@pytest.mark.parametrize(
    ("verdict", "status"), [("This was faulty", "faulty"), ("Accept the new level", "accepted")]
)
def test_a_verdict_becomes_an_override_that_the_next_run_obeys(
    losses, open_page, tmp_path, verdict, status
):
    page = open_page(losses.store.report, width=360)
    page.locator("#episodes tr:has-text('derating') select").first.select_option(label=verdict)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    with page.expect_download() as download:
        page.click("#download")
    folder = shutil.copytree(losses.network.folder, tmp_path / "fleet")
    download.value.save_as(folder / "overrides.csv")
    configure(folder / "network.toml", 'overrides = "overrides.csv"')
    work, last = open_work(folder / "network.toml"), date(2024, 6, 30)
    (override,) = work.network.overrides
    derated = rows_of(losses, "production", date(2024, 6, 17), last).filter(cause="derating")
    assert (override.site_id, override.start, override.status) == (
        derated["site_id"][0],
        derated["time"].min(),
        status,
    )
    assert "derating" not in rows_of(work, "production", last)["cause"]


def test_the_map_has_the_coast_and_the_border_near_the_sites():
    lines = coastlines(Sites((Site(site_id="Basel", latitude=47.56, longitude=7.59),)))
    points = np.array([lines["x"], lines["y"]], float).T
    assert np.nanmin(np.abs(points - (7.589, 47.590)).max(axis=1)) < 0.02  # three countries meet
    lines = coastlines(Sites((Site(site_id="Lisbon", latitude=38.7, longitude=350.9),)))
    assert 350.4 < min(filter(None, lines["x"])) < 350.6  # the west end of the mainland
