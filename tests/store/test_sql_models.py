from datetime import UTC, date, datetime, timedelta

import duckdb
import polars as pl
import pytest

from geo_pipeline.errors import InputError
from geo_pipeline.operations.publish import warehouse_layout
from geo_pipeline.store.sql_models import load_models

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
    tables["sites"] = pl.DataFrame({"site_id": "a", "capacity": 100.0})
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
