import numpy as np
import pytest

from geo_pipeline.detect import rules
from geo_pipeline.detect.flagging import flag_last_day
from geo_pipeline.detect.flags import Status
from tests.build import panel


def varying(sites=3):
    return np.random.default_rng(0).uniform(20, 60, (96, sites))


def test_a_run_of_equal_values_is_stuck_from_its_second_hour():
    values = varying()
    values[70:80, 0] = values[40:44, 1] = 33
    stuck = rules.stuck(panel(values, "humidity"), weather=True)
    assert np.argwhere(stuck[:, :, 0]).tolist() == [[hour, 0] for hour in range(71, 80)]
    assert not rules.stuck(panel(values, "humidity"), weather=False).any()


@pytest.mark.parametrize(
    ("quantity", "value"), [("humidity", 100), ("wind_speed", 0), ("power", 0), ("power", 61)]
)
def test_saturation_calm_outage_and_clipping_are_not_stuck(quantity, value):
    values = varying()
    values[50:90, 0] = value
    assert not rules.stuck(panel(values, quantity), weather=True).any()


def test_calm_that_lasts_for_days_at_one_site_is_a_dead_sensor():
    values = varying()
    values[20:90, 0] = 0
    assert rules.stuck(panel(values, "wind_speed"), weather=True).sum(axis=0).ravel().tolist() == [
        70,
        0,
        0,
    ]
    values[20:90] = 0
    assert not rules.stuck(panel(values, "wind_speed"), weather=True).any()


def test_the_failure_code_of_one_sensor_is_flagged_after_two_hours_in_another():
    values = varying()
    values[10:50, 0] = values[-2:, 1] = -1
    assert rules.stuck(panel(values, "temperature"), weather=True)[-3:, 1, 0].tolist() == [0, 1, 1]


def test_an_hour_with_erratic_samples_is_faulty_even_if_its_mean_is_normal():
    readings, spans = panel(varying(), "temperature"), np.ones((96, 3, 1))
    spans[90, 0], spans[91, 0] = 40, 5
    flags = flag_last_day(readings, None, weather_rules=True, spans=spans)
    assert np.argwhere(flags.status == Status.faulty).tolist() == [[18, 0, 0]]
    assert flags.reason[18, 0, 0] == "erratic readings: the hour's samples lie 40 degC apart"


def test_a_storm_that_widens_the_range_at_most_sites_is_not_erratic():
    rng = np.random.default_rng(0)
    readings, spans = panel(varying(4), "temperature"), rng.uniform(0.5, 1, (96, 4, 1))
    spans[90, :, 0], spans[92, :, 0] = [9, 10, 7, 11], [4, 5, 60, 4]
    flags = flag_last_day(readings, None, weather_rules=True, spans=spans)
    assert np.argwhere(flags.status == Status.faulty).tolist() == [[20, 2, 0]]


def test_a_range_that_no_storm_can_cause_is_erratic_even_at_all_sites():
    rng = np.random.default_rng(0)
    readings, spans = panel(varying(4), "temperature"), rng.uniform(0.5, 1, (96, 4, 1))
    spans[90, :, 0] = [20, 35, 37, 48]
    flags = flag_last_day(readings, None, weather_rules=True, spans=spans)
    assert np.argwhere(flags.status == Status.faulty).tolist() == [[18, n, 0] for n in range(4)]


def test_one_sensor_that_serves_many_sites_does_not_confirm_its_own_range():
    spans = np.random.default_rng(0).uniform(0.5, 1, (96, 2, 1))
    spans[90, 0] = 12
    sites = [0, 0, 0, 0, 1]
    readings = panel(varying(2)[:, sites], "temperature")
    flags = flag_last_day(readings, None, weather_rules=True, spans=spans[:, sites])
    assert np.argwhere(flags.status == Status.faulty).tolist() == [[18, n, 0] for n in range(4)]


def test_a_coarse_sensor_may_repeat_itself_for_longer():
    coarse = np.repeat(varying()[:12], 8, axis=0)
    assert not rules.stuck(panel(coarse, "temperature"), weather=True).any()


def test_a_target_is_faulty_only_when_impossible_or_stuck():
    values = varying(sites=1)
    values[72:75, 0] = [130, 0, 301]  # over its capacity, an outage, and three times its capacity
    values[80:, 0] = 40
    flags = flag_last_day(panel(values, "power", capacity=[100]), None, weather_rules=False)
    assert np.flatnonzero(flags.status == Status.faulty).tolist() == [2, *range(9, 24)]
    assert flags.reason[2, 0, 0] == "301 kW is impossible: outside -300 to 300"
    assert flags.reason[9, 0, 0] == "stuck at 40 kW"
