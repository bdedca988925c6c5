from datetime import UTC, date, datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest

from geo_pipeline.detect.lasting.faults import METHODS, CorrectedReadings, LastingFault
from geo_pipeline.errors import InputError
from geo_pipeline.operations.publish import VARIABLES, warehouse_layout
from geo_pipeline.stages.tracked_faults import fault_row
from geo_pipeline.store.sql_models import load_models
from tests.stations import stations

DAY = date(2024, 1, 2)


def write_models(folder, **models):
    for layer in ("staging", "marts"):
        (folder / layer).mkdir()
    for name, text in models.items():
        (folder / "marts" / f"{name}.sql").write_text(text)
    return folder


def test_models_are_ordered_by_what_they_refer_to(tmp_path):
    folder = write_models(
        tmp_path, a='FROM {{ ref("b") }}', b='-- Two\n-- lines.\nFROM {{ ref("sites") }}'
    )
    assert [(m.name, m.description) for m in load_models(["sites"], folder)] == [
        ("b", "Two lines."),
        ("a", ""),
    ]


@pytest.mark.parametrize(
    ("text", "message"), [('{{ ref("a") }}', "circle"), ('{{ ref("site") }}', 'mean "sites"')]
)
def test_a_wrong_reference_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_models(["sites"], write_models(tmp_path, a=text))


def test_data_tests_select_the_rows_that_fail(tmp_path):
    text = """{{ unique("x") }} {{ not_null("x") }} {{ expect("small", "x < 5") }}
        SELECT unnest([1, 1, NULL, 7]) AS x"""
    (model,) = load_models(["sites"], write_models(tmp_path, a=text))
    connection = duckdb.connect()
    connection.execute(model.create)
    failing = {name: connection.sql(sql).fetchall() for name, sql in model.tests.items()}
    assert failing == {"unique": [(1,)], "not_null": [(None,)], "small": [(7,)]}


def at(hour):
    return datetime(2024, 1, 2, tzinfo=UTC) + timedelta(hours=hour)


def build_marts(given, days):
    """A way to query the marts of these rows, on a solar network one hour ahead of UTC."""
    tables = {
        name: pl.DataFrame(given.get(name), schema)
        for name, schema in (warehouse_layout().schemas).items()
    }
    tables["network"] = pl.DataFrame({"kind": "solar", "timezone": "Europe/Madrid"})
    tables["sites"] = pl.DataFrame(
        given.get("sites", {"site_id": "a", "capacity": 100.0, "price_per_kwh": 0.5, "group": "g"})
    )
    variables = [
        ("power", "power", "kW", "target", 1, 0.1),
        ("light", "irradiance", "W/m2", "measured", 1e-3, None),
    ]
    tables["variables"] = pl.DataFrame(variables, VARIABLES, orient="row")
    tables["days"] = pl.DataFrame({"day": list(days), "is_over": list(days.values())})
    connection = duckdb.connect()
    for name, rows in tables.items():
        connection.register(name, rows)
    for model in warehouse_layout().models:
        connection.execute(model.create)
    return lambda sql: connection.sql(sql).pl().rows()


@pytest.fixture
def marts():
    """One site: a fault across midnight that lets up for an hour, a gap, and a later fault."""
    hours = {
        -24: "good",
        -1: "faulty",
        0: "faulty",
        1: "good",
        2: "faulty",
        3: "missing",
        4: "good",
        **dict.fromkeys(range(24, 27), "good"),
        27: "faulty",
    }
    key = {"site_id": "a", "variable": "power"}
    given = {
        "repaired_readings": [
            key
            | {"day": at(h).date(), "time": at(h), "raw": 10.0, "status": s, "reason": f"r{h}"}
            | {"fault": "stuck" if h < 1 else "spike"}
            for h, s in hours.items()
        ],
        "forecasts": [
            key | {"day": DAY, "time": at(h), "forecast": f, "p10": f - 3.5, "p50": f, "p90": f + 1}
            for h, f in {1: 13.0, 2: 500.0, 4: 6.0}.items()
        ],
    }
    return build_marts(given, {DAY - timedelta(1): False, DAY: True})


def test_faulty_hours_join_into_episodes_across_midnight(marts):
    assert marts("SELECT started_at, ended_at, hours, reason, summary FROM fault_episodes") == [
        (at(-1), at(3), 3, "r0", "power at a stuck at 10 from 1 January 2024 to 2 January 2024"),
        (at(27), at(28), 1, "r27", "power at a spiked to 10 since 3 January 2024"),
    ]


def test_health_counts_finished_days(marts):
    columns = "day, expected, good, faulty, missing, share_sound"
    assert marts(f"SELECT {columns} FROM daily_site_health") == [(DAY, 5, 2, 2, 1, 0.4)]


def test_accuracy_leaves_out_faulty_hours(marts):
    (row,) = marts(
        "SELECT hours, rmse, mae, bias, rmse_over_capacity, band_coverage FROM forecast_accuracy"
    )
    assert row == pytest.approx((2, 12.5**0.5, 3.5, -0.5, 12.5**0.5 / 100, 0.5))


def row(hour, **cells):
    return {"site_id": "a", "variable": "power", "day": at(hour).date(), "time": at(hour), **cells}


def measured(values):
    return [row(hour, raw=float(value), status="good") for hour, value in values.items()]


def forecast(hour, value, reach, issued_at, **more):
    bands = {"forecast": value, "p10": value - reach, "p50": value, "p90": value + reach}
    return row(
        hour, **{name: float(x) for name, x in bands.items()}, issued_at=at(issued_at), **more
    )


def test_scores_by_hand_with_a_night_a_gate_and_issued_forecasts():
    given = {
        "repaired_readings": measured({-35: 18, -13: 16, -11: 999, 0: 0, 11: 10, 13: 10}),
        "forecasts": [forecast(0, 0, 0, -12), forecast(11, 13, 5, -12), forecast(13, 6, 1, -12)],
        "issued_forecasts": [
            forecast(11, value, 1, -12, recorded_at=at(hour))
            for hour, value in {-12.1: 50, -11.5: 17, 0: 11, 12: 10}.items()
        ],
    }
    marts = build_marts(given, {DAY: True})
    columns = "daytime_rmse, persistence_rmse, skill, issued_rmse, band_coverage, pinball"
    expected = (12.5**0.5, 50**0.5, 0.5, 7, 0.5, (0.2 + 1.5 + 0.8 + 0.5 + 2 + 2.7) / 9)
    for mart in ("forecast_accuracy", "forecast_accuracy_by_site"):
        assert marts(f"SELECT {columns} FROM {mart}") == [pytest.approx(expected)]
    assert marts("SELECT hour, mae FROM forecast_accuracy_by_hour") == [(1, 0), (12, 3), (14, 4)]


def test_scores_by_horizon_by_hand_with_an_issue_within_an_hour():
    given = {
        "repaired_readings": measured({-20: 7, 2: 1, 3: 999, 4: 10, 28: 20}),
        "rolling_forecasts": [
            forecast(4, 12, 3, 3.5, horizon_hours=1),
            forecast(28, 16, 1, 3.5, horizon_hours=25),
        ],
    }
    columns = "horizon_hours, rmse, persistence_rmse, last_reading_rmse, band_coverage"
    found = build_marts(given, {DAY: True})(f"SELECT {columns} FROM forecast_accuracy_by_horizon")
    assert found == [(1, 2, 3, 9, 1), (25, 4, 13, 19, 0)]


@pytest.mark.parametrize(
    ("error", "reach", "failing"),
    [
        (1, 1, {}),
        (8, 8, {"skill_holds": "skill over persistence is 0.20 in the two weeks to 2024-02-10"}),
        (1, 0.3, {"bands_hold": "covers 20%"}),
        (1, 9, {"bands_hold": "covers 100%"}),
    ],
)
def test_a_check_fails_when_skill_or_coverage_decays(error, reach, failing):
    """The output swings by 10 from day to day. In the last two weeks the forecasts change."""
    actual = {24 * day + hour: 50 + 10 * (day % 2) for day in range(40) for hour in range(5)}
    misses = [0, 0.7, 0.9, 0.95, 1.67]  # with a mean square of 1
    rows = [
        forecast(hour, value + size * misses[hour % 24], width, hour // 24 * 24)
        for hour, value in actual.items()
        for size, width in [(error, reach) if hour >= 26 * 24 else (1, 1)]
    ]
    days = {at(hour).date(): True for hour in actual}
    marts = build_marts({"repaired_readings": measured(actual), "forecasts": rows}, days)
    (model,) = (model for model in warehouse_layout().models if model.name == "forecast_skill")
    found = {name: marts(sql)[0][0] for name, sql in model.tests.items() if marts(sql)}
    assert set(found) == set(failing)
    assert all(words in found[name] for name, words in failing.items())


def test_corrected_readings_agree_with_the_corrections_of_the_daily_run():
    raw, variables = stations(4, sites=3), ("temperature", "humidity", "pressure", "wind_speed")
    time, day = raw.hours.time, date(2024, 1, 4)
    raw.values[30, 0, 1] = 100  # the sensor reads too high, and is at the end of its scale

    def fault(site, index, kind, **fields):
        when = {"began_at": time[20], "detected_at": time[70], "ended_at": time[80]}
        return LastingFault(site_id=site, variable=variables[index], kind=kind, **when, **fields)

    faults = [
        fault("s0", 0, "unit", factor=1.8, shift=32),
        fault("s0", 1, "offset", shift=12),
        fault("s0", 2, "broken", shift=50, limit=np.median(raw.values[20:80, 0, 2])),
        fault("s0", 3, "gain", factor=0.5),
        fault("s1", 0, "swap", other_site_id="s2", other_variable="temperature"),
        fault("s2", 0, "swap", other_site_id="s1", other_variable="temperature"),
        fault("s1", 2, "clock", hours_ahead=2),
        fault("s1", 2, "offset", shift=-4),
        fault("s2", 3, "stuck", shift=3),
    ]
    readings = [
        {"site_id": f"s{site}", "variable": variables[index], "time": at(hour - 24)}
        | {"day": day, "raw": value, "value": value, "status": "good"}
        for (hour, site, index), value in np.ndenumerate(raw.values)
    ]
    rows = [fault_row(each, raw.variables, day) | {"day": day} for each in faults]
    marts = build_marts({"repaired_readings": readings, "tracked_faults": rows}, {day: True})
    order = f"time, site_id, list_position({list(variables)}, variable)"
    value, status = zip(
        *marts(f"SELECT value, status FROM corrected_readings ORDER BY {order}"), strict=True
    )
    expected = CorrectedReadings.of(raw, faults)
    np.testing.assert_allclose(np.array(value, float), expected.readings.values.ravel())
    is_changed = expected.readings.values != raw.values
    assert (np.array(status) == "faulty").tolist() == is_changed.ravel().tolist()
    assert marts("SELECT count(*) FROM lasting_faults") == [(len(faults),)]


@pytest.mark.parametrize(("kind", "method"), METHODS.items())
def test_the_archive_has_the_raw_value_again_where_a_fault_was_withdrawn(kind, method):
    key = {"site_id": "a", "variable": "power", "day": DAY}
    reading = {"time": at(5), "raw": 7.0, "value": 4.0, "status": "faulty", "fault": kind}
    fault = {"fault": kind, "began_at": at(0), "ended_at": at(0), "detected_at": at(24)}
    given = {
        "repaired_readings": [key | reading | {"method": method}],
        "tracked_faults": [key | fault],
    }
    marts = build_marts(given, {DAY: True})
    assert marts("SELECT value, status, method FROM corrected_readings") == [(7, "good", None)]
    assert marts("FROM lasting_faults") == []


def test_loss_episodes_and_monthly_figures_by_hand():
    """Two plants have 500 W/m2 for six hours a day. Plant a is off for two days, and b clips."""
    production, light = [], []
    for site, hour in ((site, hour) for site in "ab" for hour in range(96)):
        is_lit, key = (
            9 <= hour % 24 < 15,
            {"site_id": site, "day": at(hour).date(), "time": at(hour)},
        )
        cause = "outage" if site == "a" and 24 <= hour < 72 and is_lit else None
        cause = "clipping" if (site, hour) == ("b", 84) else cause
        expected, lost = 40.0 * is_lit, {"outage": 40, "clipping": 10, None: 0}[cause]
        figures = {"actual": expected - lost, "expected": expected, "lost": lost, "cause": cause}
        production.append(key | figures | {"variable": "power", "is_estimate": False})
        light.append(key | {"variable": "light", "value": 500.0 * is_lit, "status": "good"})
    sites = {
        "site_id": ["a", "b"],
        "capacity": 100.0,
        "price_per_kwh": [0.5, None],
        "group": ["g", None],
    }
    query = build_marts(
        {"production": production, "repaired_readings": light, "sites": sites}, {DAY: True}
    )
    assert query(
        "SELECT site_id, cause, hours, lost_kwh, lost_money, is_ongoing FROM loss_episodes"
    ) == [
        ("a", "outage", 12, 480, 240, False),
        ("b", "clipping", 1, 10, 1, True),
    ]
    figures = """energy_kwh, outage_kwh, clipping_kwh, time_availability, energy_availability,
        specific_yield_kwh_per_kw, performance_ratio"""
    a, b = query(f"SELECT {figures} FROM monthly_production")
    assert a == pytest.approx((480, 480, 0, 0.5, 0.5, 4.8, 4.8 / 12))
    assert b == pytest.approx((950, 0, 10, 1, 1, 9.5, 9.5 / 12))
    group, network = query(f"SELECT {figures} FROM monthly_group_production")
    assert group == a
    assert network == pytest.approx((1430, 480, 10, 0.75, 1430 / 1910, 7.15, 7.15 / 12))
