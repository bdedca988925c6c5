from dataclasses import replace

import numpy as np

from tests.consumption.meters import offices, unusual_hours, without_temperature


def test_a_lasting_load_is_unusual_until_its_change_is_reported():
    history = offices(days=70)
    history.values[56:, :, 0] += 45
    history.values[66, 20:23, 0] += 80
    found = unusual_hours(history, 56)
    assert found[:3, :, 0].all()
    assert np.argwhere(found[3:, :, 0]).tolist() == [[7, 20], [7, 21], [7, 22]]
    assert not found[..., 1:].any()


def test_high_consumption_in_a_frost_is_normal_for_a_heated_building():
    history = offices(days=57, per_degree=0)
    history.temperature[-1] = -8
    history.values[:] += 4 * (16 - history.temperature).clip(0)
    assert not unusual_hours(history, 56).any()
    assert unusual_hours(without_temperature(history), 56).mean() > 0.3


def test_a_new_weekly_schedule_is_unusual_only_twice():
    history = offices(days=75)
    history.values[[51, 58, 65, 72], 19:22, 0] += 60
    assert unusual_hours(history, 51)[::7, 19:22, 0].all(axis=1).tolist() == [
        True,
        True,
        False,
        False,
    ]


def test_a_tap_left_running_is_found_at_a_meter_that_reads_0_all_night():
    history, rng = without_temperature(offices(days=57)), np.random.default_rng(0)
    litres = rng.poisson(np.where(history.values > 90, 30, 0.05)).astype(float)
    litres[-1, 1:5, 0] += 20
    found = unusual_hours(replace(history, values=litres), 50)
    assert found[-1, 1:5, 0].all()
    assert found.sum() <= 6


def test_the_normal_peaks_of_a_home_are_rarely_unusual():
    history, rng = without_temperature(offices(days=70, meters=10)), np.random.default_rng(0)
    is_awake = (np.arange(24) >= 7)[:, None]
    spikes = (
        is_awake
        * (rng.random(history.values.shape) < 0.15)
        * rng.exponential(1, history.values.shape)
    )
    found = unusual_hours(replace(history, values=rng.normal(0.2, 0.02, spikes.shape) + spikes), 56)
    assert found.any(axis=1).mean() < 0.25
