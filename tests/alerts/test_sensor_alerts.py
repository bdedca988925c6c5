"""Which readings raise an alert, and what its message says."""

import polars as pl
import pytest

from geo_pipeline.alerts.sensor_alerts import sensor_problems
from geo_pipeline.alerts.shared_causes import one_alert_per_cause
from geo_pipeline.core.calendar import DAY, HOUR
from tests.build import rows_of
from tests.campus import Campus

HOURS = {
    ".": ("good", 5.0, None),
    "0": ("good", 0.0, None),
    "F": ("faulty", 99.0, None),
    "f": ("faulty", 9.0, None),  # only the detector has found it
    "D": ("good", 3.0, "derating"),
    "O": ("good", 0.0, "outage"),
    "_": ("missing", None, None),
}
NORMAL_DAY = "." * 24


def alerts_of(tmp_path, *days, sites=("hall",), variables=("energy",), **options):
    """Return the campus, and each alert with its day. A day has a key of HOURS for each hour."""
    campus = Campus(tmp_path)
    network, codes = campus.write(campus.at(1)).network, "".join(day.ljust(24, ".") for day in days)
    rows = pl.DataFrame(
        [(campus.day(n // 24), campus.at(0, n), *HOURS[code]) for n, code in enumerate(codes)],
        ["day", "time", "status", "raw", "event"],
        orient="row",
        infer_schema_length=None,
    ).with_columns(
        fault=pl.lit("stuck"), reason=pl.lit("why"), suspicion=(pl.col("raw") / 10).clip(0, 1)
    )
    for name, values in (("site_id", sites), ("variable", variables)):
        rows = rows.join(pl.DataFrame({name: values}), how="cross")
    return campus, [
        (number, alert)
        for number, day in enumerate(map(campus.day, range(len(days))))
        for week in [rows.filter(pl.col("day").is_between(day - 7 * DAY, day))]
        for alert in one_alert_per_cause(
            network,
            sensor_problems(network, week, day, **options),
            network.calendar.midnight(day + DAY),
        )
    ]


def raised(tmp_path, *days, **options):
    """Return each alert's kind, day and first hour."""
    campus, alerts = alerts_of(tmp_path, *days, **options)
    return [(each.kind, day, (each.started_at - campus.at(0)) / HOUR) for day, each in alerts]


@pytest.mark.parametrize(
    ("days", "alerts"),
    [
        pytest.param(["..F......F.......FF"], [], id="spikes"),
        pytest.param(["F..F..F"], [("fault", 0, 0)], id="a fault that comes and goes"),
        pytest.param(
            ["." * 22 + "FF", *["F" * 24] * 20], [("fault", 1, 22)], id="a fault of weeks"
        ),
        pytest.param(["." * 8 + "F" * 8] * 12, [("fault", 0, 8)], id="a fault by day only"),
        pytest.param(["FFF", NORMAL_DAY, "FFF"], [("fault", 0, 0)], id="a fault that returns"),
        pytest.param(
            ["FFF", *[NORMAL_DAY] * 7, "FFF"], [("fault", 0, 0), ("fault", 8, 192)], id="two faults"
        ),
        pytest.param(["f" * 11], [], id="a short error against the neighbours"),
        pytest.param(["f" * 12], [("fault", 0, 0)], id="a long error against the neighbours"),
        pytest.param(["0" * 9 + "DDDD" + "0" * 11] * 12, [("outage", 0, 9)], id="a derating"),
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


def test_one_cause_is_one_alert_for_each_group(tmp_path):
    everywhere = {"sites": ("hall", "lab", "shop"), "variables": ("energy", "heat")}
    _, alerts = alerts_of(tmp_path, "FFFF", **everywhere)
    text = "energy was faulty for 4 hours from 00:00 on 19 February 2024: why."
    text += " It is the same for heat."
    assert [alert.message for _, alert in alerts] == [
        f"Great Hall (hall) and 1 more site (lab): {text}",
        f"shop: {text}",
    ]


def test_the_end_of_an_export_is_no_silent_site(tmp_path):
    days = NORMAL_DAY, "." * 10 + "_" * 14
    assert raised(tmp_path, *days) == [("silent", 1, 34)]
    assert raised(tmp_path, *days, is_last_day=True) == []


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
