"""Which readings raise an alert, and what its message says."""

import polars as pl
import pytest

from geo_pipeline.alerts.sensor_alerts import sensor_alerts
from geo_pipeline.core.calendar import DAY
from tests.build import rows_of
from tests.campus import Campus

HOURS = {
    ".": ("good", 5.0, None),
    "0": ("good", 0.0, None),
    "F": ("faulty", 99.0, None),
    "O": ("good", 0.0, "outage"),
    "_": ("missing", None, None),
}
NORMAL_DAY = "." * 24


def raised(tmp_path, *days):
    """Return each alert's kind, day and first hour. A day has one key of HOURS for each hour."""
    campus = Campus(tmp_path)
    network, codes = campus.write(campus.at(1)).network, "".join(day.ljust(24, ".") for day in days)
    rows = pl.DataFrame(
        [(campus.day(n // 24), campus.at(0, n), *HOURS[code]) for n, code in enumerate(codes)],
        ["day", "time", "status", "raw", "event"],
        orient="row",
        infer_schema_length=None,
    ).with_columns(
        **{
            name: pl.lit(text)
            for name, text in [
                ("site_id", "hall"),
                ("variable", "energy"),
                ("fault", "stuck"),
                ("reason", "why"),
            ]
        }
    )
    return [
        (alert.kind, number, (alert.started_at - campus.at(0)).total_seconds() / 3600)
        for number, day in enumerate(map(campus.day, range(len(days))))
        for alert in sensor_alerts(
            network, rows.filter(pl.col("day").is_between(day - 7 * DAY, day)), day
        )
    ]


@pytest.mark.parametrize(
    ("days", "alerts"),
    [
        pytest.param(["..F......F.......FF"], [], id="spikes"),
        pytest.param(["F..F..F"], [("fault", 0, 0)], id="a fault that comes and goes"),
        pytest.param(
            ["." * 22 + "FF", *["F" * 24] * 20], [("fault", 1, 22)], id="a fault of weeks"
        ),
        pytest.param(["." * 8 + "F" * 8] * 12, [("fault", 0, 8)], id="a fault by day only"),
        pytest.param(
            ["FFF", NORMAL_DAY, "FFF"], [("fault", 0, 0), ("fault", 2, 48)], id="two faults"
        ),
        pytest.param([NORMAL_DAY, "_" * 5], [], id="a short gap"),
        pytest.param(
            [NORMAL_DAY, "." * 20 + "____", *["_" * 24] * 12],
            [("silent", 2, 44)],
            id="a long silence",
        ),
        pytest.param(["_" * 7 + "." * 10 + "_" * 7] * 9, [], id="a logger that is off at night"),
        pytest.param(
            ["0" * 9 + "OOOO" + "0" * 11, *["0" * 24] * 3, "0" * 9 + "OOOO"],
            [("outage", 0, 9)],
            id="an outage over dark days",
        ),
        pytest.param(["OOO", "OOO"], [("outage", 0, 0), ("outage", 1, 24)], id="two outages"),
    ],
)
def test_one_alert_for_an_episode(tmp_path, days, alerts):
    assert raised(tmp_path, *days) == alerts


def test_the_messages_say_where_since_when_and_how_much(tmp_path):
    campus = Campus(tmp_path)
    campus.alter("hall", campus.at(28), 1000, lambda value: value + 50)
    campus.alter("lab", campus.at(29, 4), 14, lambda _: 44.4)
    campus.alter("shop", campus.at(29, 9), 7, lambda _: None)
    rows = rows_of(campus.write(campus.at(40)), "alerts", campus.day(27), campus.day(39))
    assert rows["alert_id"].is_unique().all()
    consumption, fault, silent, change = rows["message"]
    assert consumption.startswith("Great Hall (hall): energy was ")
    assert " kWh in the hour from 00:00 on 18 March 2024, " in consumption
    assert (
        fault
        == "lab: energy was faulty for 13 hours from 05:00 on 19 March 2024: stuck at 44.4 kWh."
    )
    assert silent == "shop: no readings for 7 hours from 09:00 on 19 March 2024."
    assert change.startswith("Great Hall (hall) has changed since 18 March 2024: energy averages ")
    assert rows["raised_at"].to_list() == [
        campus.at(28, 1),
        campus.at(30),
        campus.at(30),
        campus.at(31),
    ]
