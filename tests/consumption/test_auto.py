from dataclasses import replace

import numpy as np

from tests.consumption.meters import offices, scored, without_temperature


def test_a_lasting_load_is_still_unusual_after_a_week():
    use = offices(days=63)
    use.values[56:, :, 0] += 45
    found = scored(use, 56)
    assert found[..., 0].mean(axis=1).min() > 0.9
    assert not found[..., 1:].any()


def test_a_frost_is_expected_of_a_meter_that_heats():
    use = offices(days=57, per_degree=0)
    use.temperature[-1] = -8
    use.values[:] += 4 * (16 - use.temperature).clip(0)
    assert not scored(use, 56).any()
    assert scored(without_temperature(use), 56).mean() > 0.3


def test_a_new_weekly_timetable_is_unusual_only_twice():
    use = offices(days=75)
    use.values[[51, 58, 65, 72], 19:22, 0] += 60
    assert scored(use, 51)[::7, 19:22, 0].all(axis=1).tolist() == [True, True, False, False]


def test_a_tap_left_running_is_found_at_a_meter_that_reads_0_all_night():
    use, rng = without_temperature(offices(days=57)), np.random.default_rng(0)
    litres = rng.poisson(np.where(use.values > 90, 30, 0.05)).astype(float)
    litres[-1, 1:5, 0] += 20
    found = scored(replace(use, values=litres), 50)
    assert found[-1, 1:5, 0].all()
    assert found.sum() <= 6


def test_a_homes_kettle_is_not_worth_an_alert_each_day():
    use, rng = without_temperature(offices(days=70, meters=10)), np.random.default_rng(0)
    is_awake = (np.arange(24) >= 7)[:, None]
    spikes = is_awake * (rng.random(use.values.shape) < 0.15) * rng.exponential(1, use.values.shape)
    found = scored(replace(use, values=rng.normal(0.2, 0.02, spikes.shape) + spikes), 56)
    assert found.any(axis=1).mean() < 0.25
