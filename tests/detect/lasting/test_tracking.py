"""Each test adds one lasting fault to sound stations, and follows them day by day."""

from dataclasses import replace

import numpy as np
import pytest

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.sun import sun_position
from geo_pipeline.detect.lasting.descriptions import describe
from geo_pipeline.detect.lasting.faults import CorrectedReadings
from geo_pipeline.detect.lasting.tracking import HISTORY_DAYS, track
from tests.build import panel
from tests.stations import HUMIDITY, PRESSURE, TEMPERATURE, WIND, first_days, slow_noise, stations

# Most faults begin at 9:00 on day 30, counted from 0.
DAY = 30
START = DAY * 24 + 9


def followed(readings, first=DAY, step=1):
    """Return the faults at the end of the readings, after tracking them from the day `first`."""
    faults, last = [], readings.hours.day_index[-1] + 1
    for days in [*range(first + 1, last, step), last]:
        known = first_days(readings, days).last_days(HISTORY_DAYS)
        faults = track(faults, known, OverrideMasks.none(known))
    return faults


def error_left(readings, faults, truth):
    return np.nanmax(np.abs(CorrectedReadings.of(readings, faults).readings.values - truth.values))


@pytest.mark.parametrize("seed", range(3))
def test_sound_stations_have_no_fault(seed):
    assert followed(stations(60, seed=seed), first=20, step=3) == []


@pytest.mark.parametrize(
    ("variable", "change", "kind", "size", "words", "tolerance"),
    [
        (TEMPERATURE, lambda x: x + 3, "offset", 3, "degC too high", 0.3),
        (HUMIDITY, lambda x: x * 0.6, "gain", 0.6, "times the true value", 2),
        (TEMPERATURE, lambda x: x * 1.8 + 32, "unit", 1.8, "reads in degF, and not in degC", 1e-5),
        (WIND, lambda x: x * 1000, "unit", 1000, "reads 1000 times the true value", 1e-5),
    ],
)
def test_a_wrong_level_is_named_dated_and_undone(variable, change, kind, size, words, tolerance):
    truth, readings = stations(DAY + 5), stations(DAY + 5)
    readings.values[START:, 2, variable] = change(truth.values[START:, 2, variable])
    (fault,) = faults = followed(readings)
    assert (fault.series(readings), fault.kind, fault.ended_at) == ((2, variable), kind, None)
    assert fault.began_at == readings.hours.time[START]
    assert fault.size == pytest.approx(size, rel=0.1)
    assert words in describe(fault, readings.variables[variable])
    assert error_left(readings, faults, truth) < tolerance


def test_an_offset_outlasts_the_history_and_its_end_is_no_new_fault():
    readings, end = stations(DAY + 110, sites=4), START + 100 * 24
    readings.values[START:end, 1, TEMPERATURE] += 3
    (fault,) = followed(readings, step=4)
    assert (fault.began_at, fault.ended_at) == tuple(readings.hours.time[[START, end]])
    assert (fault.is_closed, fault.size) == (True, pytest.approx(3, abs=0.3))


def test_only_the_sensor_that_broke_is_blamed():
    readings = stations(DAY + 8, sites=3)
    readings.values[START:, 0, PRESSURE] += 106
    assert [fault.series(readings) for fault in followed(readings)] == [(0, PRESSURE)]


def test_a_slow_drift_is_found_and_removed():
    truth, readings, hours = stations(85), stations(85), 35 * 24
    readings.values[-hours:, 3, TEMPERATURE] += np.linspace(0, 4, hours)
    (fault,) = faults = followed(readings, first=60, step=2)
    assert (fault.series(readings), fault.kind) == ((3, TEMPERATURE), "drift")
    assert abs(fault.began_at - readings.hours.time[-hours]) <= np.timedelta64(5, "D")
    assert error_left(readings, faults, truth) < 0.7


def test_a_season_that_moves_the_sites_apart_is_no_fault():
    readings = stations(85)
    season = np.linspace(0, 1, 85 * 24)[:, None] ** 2
    readings.values[:, :, TEMPERATURE] += season * (8 + np.array([-3, 3, 1, -2, 2, -1]))
    assert followed(readings, first=50, step=3) == []


def test_a_change_that_the_humidity_confirms_is_weather():
    readings = stations(DAY + 6)
    readings.values[START:, 2, :2] += -3, 9
    assert followed(readings) == []


def test_the_repair_of_a_sensor_that_was_always_wrong_is_no_fault():
    """Only the elevations show that the barometer is right after its step, and not before."""
    readings, heights = stations(DAY + 6), 170 * np.arange(6)
    located = (
        site.model_copy(update={"elevation": float(height)})
        for site, height in zip(readings.sites, heights, strict=True)
    )
    readings = replace(readings, sites=Sites(tuple(located)))
    readings.values[:START, 2, PRESSURE] += 30
    (fault,) = followed(readings)
    assert (fault.began_at, fault.ended_at) == tuple(readings.hours.time[[0, START]])
    assert fault.size == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("hours_ahead", [1, -3])
def test_a_clock_jump_is_undone_for_all_variables_of_the_logger(hours_ahead):
    truth, readings = stations(DAY + 6), stations(DAY + 6)
    late = np.roll(truth.values[:, 4], hours_ahead, axis=0)
    readings.values[START:-3, 4], readings.values[-3:, 4] = late[START:-3], np.nan
    faults = followed(readings)
    assert [(f.series(readings), f.kind, f.size) for f in faults] == [
        ((4, variable), "clock", hours_ahead) for variable in range(4)
    ]
    corrected, hours = CorrectedReadings.of(readings, faults).readings, slice(START + 12, -12)
    assert corrected.values[hours].tolist() == truth.values[hours].tolist()


def test_the_clock_of_one_site_alone_is_checked_against_the_sun():
    readings = panel(np.zeros(((DAY + 8) * 24, 1)), "irradiance", km=[0])
    height = np.sin(np.radians(sun_position(readings.hours, readings.sites).altitude)).clip(0)
    clouds = 0.7 + slow_noise(np.random.default_rng(0), height.shape, 0.15, 0.8)
    readings.values[:, :, 0] = (1000 * height * clouds).round()
    readings.values[DAY * 24 :] = np.roll(readings.values, 1, axis=0)[DAY * 24 :]
    assert [(fault.kind, fault.size) for fault in followed(readings)] == [("clock", 1)]


def test_two_swapped_sensors_get_their_own_readings_back():
    truth, readings = stations(DAY + 4), stations(DAY + 4)
    readings.values[START:, [1, 4], TEMPERATURE] = truth.values[START:, [4, 1], TEMPERATURE]
    faults = followed(readings)
    assert {(f.kind, f.site_id, f.other_site_id) for f in faults} == {
        ("swap", "s1", "s4"),
        ("swap", "s4", "s1"),
    }
    assert error_left(readings, faults, truth) == 0


def test_two_swapped_loggers_get_all_their_readings_back():
    truth, readings = stations(DAY + 4), stations(DAY + 4)
    readings.values[START:, [1, 4]] = truth.values[START:, [4, 1]]
    assert error_left(readings, followed(readings), truth) == 0


def test_a_sensor_stays_stuck_until_it_moves():
    readings, end = stations(DAY + 50, sites=4), START + 45 * 24
    readings.values[START:end, 1, HUMIDITY] = 64
    (fault,) = followed(readings, step=4)
    assert (fault.kind, fault.size, fault.ended_at) == ("stuck", 64, readings.hours.time[end])


def test_a_gauge_that_stays_dry_through_wet_days_is_blocked():
    rng, rain = np.random.default_rng(0), np.zeros((DAY + 6, 24, 6))
    rain[::2, 14:18] = rng.gamma(2, 2, rain[::2, 14:18].shape).round(1)
    rain[DAY:, :, 2] = 0
    readings = panel(rain.reshape(-1, 6), "precipitation", km=10 * np.arange(6))
    (fault,) = followed(readings)
    assert (fault.site_id, fault.kind) == ("s2", "blocked")
    assert fault.began_at == readings.hours.time[DAY * 24 + 14]
    assert followed(first_days(readings, DAY + 1)) == []
