import numpy as np
import pytest

from geo_pipeline.config.settings import Noise
from geo_pipeline.noise.drill_counts import change_counts, drill_counts, repair_counts
from geo_pipeline.noise.injection import NOISES, diffused_noise, local_noise
from geo_pipeline.noise.instrument_faults import FAULTS, instrument_faults
from tests.build import panel, regional_weather

KM = [0, 10, 100, 110]


def readings():
    values = np.random.default_rng(0).normal(20, 1, (96, 4, 5))
    return panel(values, "temperature", "humidity", "wind_speed", "other", "power", km=KM)


def steps(noise, seed=0, **settings):
    damaged = noise(readings(), Noise(**settings), np.random.default_rng(seed))
    return damaged - readings().values[-24:]


@pytest.mark.parametrize("noise", NOISES.values())
@pytest.mark.parametrize(("instances", "features"), [(0.25, 0.5), (0.5, 0.25), (1, 1)])
def test_the_set_shares_are_damaged_and_never_a_target(noise, instances, features):
    is_moved = steps(noise, instance_rate=instances, feature_rate=features) != 0
    counts = is_moved.sum(axis=-1)
    assert (counts > 0).mean() == instances
    assert set(counts.ravel()) - {0} == {4 * features}
    assert not is_moved[:, :, 4].any()


@pytest.mark.parametrize("noise", NOISES.values())
def test_the_seed_decides_the_damage(noise):
    assert steps(noise, 1).tolist() == steps(noise, 1).tolist() != steps(noise, 2).tolist()


def test_local_noise_is_two_to_four_sigma_either_way():
    sizes = (steps(local_noise) / readings().values.std(axis=0))[steps(local_noise) != 0]
    assert 2 <= np.abs(sizes).min() < np.abs(sizes).max() <= 4
    assert sizes.min() < 0 < sizes.max()


def test_diffused_noise_raises_a_neighbourhood_together_by_four_to_eight_sigma():
    moved = steps(diffused_noise)
    assert moved[:, 0] == pytest.approx(moved[:, 1])
    assert moved[:, 0] != pytest.approx(moved[:, 2])
    sizes = (moved[:, 0] / readings().values[:, :2].std(axis=(0, 1)))[moved[:, 0] != 0]
    assert 4 <= sizes.min() < sizes.max() <= 8


def test_scores_worked_by_hand():
    def day(*values):
        return panel(np.c_[list(values)], "temperature")

    truth, damaged, repaired = day(0, 0, 0, 0, 0), day(4, 6, 2, 0, 0), day(2, 6, np.nan, 2, 0)
    flagged = day(1, 0, 1, 1, 0).values == 1
    counts = drill_counts(truth, damaged.values, flagged, repaired.values, np.array([[2.0]]))
    assert {name: count.item() for name, count in counts.items()} == {
        "injected": 3,
        "caught": 2,
        "untouched": 2,
        "false_alarms": 1,
        "damage_before": 4 + 9 + 1,
        "damage_after": 1 + 9 + 1 + 1,
    }


def test_repair_is_compared_with_interpolation_where_both_have_an_estimate():
    def day(*values):
        return panel(np.c_[list(values)], "temperature").values

    truth = panel(np.zeros((4, 1)), "temperature")
    estimates = day(1, 4, 2, 9), day(1, 1, 2, 1)
    counts = repair_counts(
        truth, day(5, np.nan, 5, 0), estimates, day(2, 6, np.nan, 0), np.array([[1.0]])
    )
    assert {name: count.item() for name, count in counts.items()} == {
        "estimated": 3,
        "covered": 2,
        "compared": 2,
        "repair_error": 1 + 16,
        "linear_error": 4 + 36,
    }


def test_instrument_faults_are_labelled_and_touch_nothing_else():
    weather, seen = regional_weather(days=9, sites=20), set()
    for seed in range(4):
        damage = instrument_faults(weather, np.random.default_rng(seed))
        is_changed = (damage.values != weather.values[-24:]).any(axis=0)
        assert is_changed.tolist() == damage.fault.astype(bool).tolist()
        assert np.isnan(damage.values).any(axis=0).tolist() == (damage.fault == "gap").tolist()
        seen |= set(damage.fault[is_changed])
    assert seen == set(FAULTS)


def test_changed_readings_and_changed_extremes_are_counted():
    values = np.tile([0.0, 1], 24 * 5)[:, None]
    values[-4:, 0] = 9, -9, 0.5, np.nan
    is_flagged = np.zeros((24, 1, 1), bool)
    is_flagged[-3:] = True
    counts = change_counts(panel(values, "temperature"), is_flagged)
    assert {name: count.item() for name, count in counts.items()} == {
        "readings": 23,
        "changed": 2,
        "extremes": 2,
        "extremes_changed": 1,
    }
