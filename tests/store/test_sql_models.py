from datetime import UTC, date, datetime, timedelta

import duckdb
import polars as pl
import pytest

from geo_pipeline.errors import InputError
from geo_pipeline.store.sql_models import load_models
from geo_pipeline.store.tables import TABLES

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
    assert [(m.name, m.description) for m in load_models(folder)] == [
        ("b", "Two lines."),
        ("a", ""),
    ]


@pytest.mark.parametrize(
    ("text", "message"), [('{{ ref("a") }}', "circle"), ('{{ ref("site") }}', 'mean "sites"')]
)
def test_a_wrong_reference_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_models(write_models(tmp_path, a=text))


def test_data_tests_select_the_rows_that_fail(tmp_path):
    text = """{{ unique("x") }} {{ not_null("x") }} {{ expect("small", "x < 5") }}
        SELECT unnest([1, 1, NULL, 7]) AS x"""
    (model,) = load_models(write_models(tmp_path, a=text))
    connection = duckdb.connect()
    connection.execute(model.create)
    failing = {name: connection.sql(sql).fetchall() for name, sql in model.tests.items()}
    assert failing == {"unique": [(1,)], "not_null": [(None,)], "small": [(7,)]}


def at(hour):
    return datetime(2024, 1, 2, tzinfo=UTC) + timedelta(hours=hour)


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
        "change_windows": [],
    }
    tables = {name: pl.DataFrame(rows, TABLES[name]) for name, rows in given.items()}
    tables["sites"] = pl.DataFrame({"site_id": "a", "capacity": 100.0})
    tables["days"] = pl.DataFrame({"day": [DAY - timedelta(1), DAY], "is_over": [False, True]})
    connection = duckdb.connect()
    for name, rows in tables.items():
        connection.register(name, rows)
    for model in load_models():
        connection.execute(model.create)
    return lambda sql: connection.sql(sql).pl().rows()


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
