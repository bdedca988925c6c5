"""Readings that are logged only when they change."""

from datetime import timedelta

import numpy as np
import pytest

from tests.build import MONDAY, open_work, rows_of, write_network
from tests.ingest.reading import MIDNIGHT, SOURCE, read, table, x_is

ON_CHANGE = 'label = "change"\nmissing = ["off"]\n'


def changes(values):
    """Return CSV text from the values by their minute."""
    rows = (f"{MIDNIGHT + timedelta(minutes=n)},{x}" for n, x in values.items())
    return table(*rows, header="time,x")


def test_the_mean_equals_that_of_a_value_for_each_minute(tmp_path):
    rng = np.random.default_rng(0)
    minutes = np.unique([0, *rng.integers(0, 60 * 24 * 40, 300), 60 * 24 * 40])
    values = rng.integers(0, 2000, len(minutes))
    found = read(
        tmp_path,
        changes(dict(zip(minutes.tolist(), values, strict=True))),
        ON_CHANGE,
        **x_is("power", "W"),
    )
    each_minute = values[:-1].repeat(np.diff(minutes))
    assert found.values[:-1] == pytest.approx(each_minute.reshape(-1, 60).mean(axis=1))


@pytest.mark.parametrize(
    ("variable", "values", "hours"),
    [
        (x_is("power", "W"), {0: 10, 45: "off", 105: 30, 180: "NaN", 240: 1}, [10, None, 30, None]),
        (x_is("wind_direction", "deg"), {0: 350, 1: 90, 2: 270, 3: 10, 4: 0, 60: 0}, [0, None]),
        (x_is("category"), {0: 1, 5: 2, 10: 1, 15: 3, 120: 1}, [3, 3, None]),
        (x_is("precipitation", "mm"), {0: 0.2, 30: 0.2, 150: 1, 180: 9}, [0.4, 0, 1, None]),
        (
            x_is("energy", "kWh", ', aggregate = "counter"'),
            {0: 100, 150: 101, 179: 102, 200: 103, 210: 0, 230: 1, 250: 2},
            [0, 0, 2, 2],
        ),
    ],
    ids=["mean", "direction", "mode", "sum", "counter"],
)
def test_each_aggregate_is_weighted_by_time(tmp_path, variable, values, hours):
    assert read(tmp_path, changes(values), ON_CHANGE, **variable).values == hours


def test_a_value_holds_into_the_next_file_but_not_across_missing_files_or_for_too_long(tmp_path):
    files = {
        "a.1": changes({0: 1, 60: 2}),
        "a.2": changes({180: 3, 600: 4, 660: 5}),
        "a.3": changes({3000: 6, 3060: 7}),
    }
    found = read(tmp_path, files, ON_CHANGE + "hold_hours = 3", **x_is("other"))
    assert [each for each in found.values if each] == [1, 2, 2, 3, 3, 3, 4, 6]


def test_a_quiet_day_is_not_taken_for_a_stuck_meter(tmp_path):
    busy = {hour * 60: 100 + hour % 17 * 9 for hour in range(24 * 14)}
    network = write_network(
        tmp_path,
        {"a.csv": changes(busy | {60 * 24 * 14: 60, 60 * 24 * 16: 61})},
        source=SOURCE + ON_CHANGE,
        more='detect.method = "knn"\nrepair.method = "linear"',
        **x_is("power", "W", ', role = "target"'),
    )
    rows = rows_of(open_work(network), "repaired_readings", MONDAY + timedelta(15))
    assert (set(rows["value"]), "faulty" in rows["status"]) == ({60}, False)
