import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from geo_pipeline.models.spatial.gaussian import conditional, robust_conditional
from geo_pipeline.models.spatial.kriging import REACH_HOURS, krige
from geo_pipeline.models.spatial.model import MAX_BLOCK_SERIES, SpatialModel
from geo_pipeline.models.spatial.neighbourhoods import neighbourhoods
from tests.build import panel, regional_weather


@given(st.integers(0, 999))
def test_each_prediction_is_the_textbook_conditional(seed):
    rng = np.random.default_rng(seed)
    covariance = (root := rng.normal(size=(6, 9))) @ root.T
    values = np.where(rng.random((5, 6)) < rng.random(), np.nan, rng.normal(size=(5, 6)))
    mean, variance = conditional(np.linalg.inv(covariance), values)
    for row, own in np.ndindex(values.shape):
        others = [n for n in range(6) if n != own and np.isfinite(values[row, n])]
        weights = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, own])
        assert mean[row, own] == pytest.approx(weights @ values[row, others], abs=1e-8)
        assert variance[row, own] == pytest.approx(
            covariance[own, own] - weights @ covariance[others, own]
        )


def test_one_outlier_does_not_distort_the_other_predictions():
    precision, values = np.linalg.inv(0.99 + 0.01 * np.eye(4)), np.array([[1, 1, 1, 9.0]])
    mean, _, mean_from_all = robust_conditional(precision, values, np.full((1, 4), 3), rounds=3)
    assert mean[0] == pytest.approx([1] * 4, abs=0.02)
    assert mean_from_all[0, 0] > 3


def test_kriging_agrees_with_a_gaussian_process():
    errors = np.random.default_rng(0).normal(size=40)
    errors[[20, 30, 31, 32, 38, 39]] = np.nan
    known = np.flatnonzero(np.isfinite(errors))
    process = GaussianProcessRegressor(Matern(5, nu=0.5), optimizer=None).fit(
        known[:, None], errors[known]
    )
    mean, sigma = process.predict(np.arange(16, 40)[:, None], return_std=True)
    found = krige(errors, np.exp(-np.arange(REACH_HOURS) / 5), hours=24)
    assert np.stack(found) == pytest.approx(np.stack([mean, sigma**2]), abs=1e-6)


def test_each_site_is_in_one_core_and_its_nearest_neighbour_is_in_the_group():
    places = np.random.default_rng(0).random((200, 2))
    groups = neighbourhoods(places, 16)
    assert sorted(np.concatenate([core for core, _ in groups])) == list(range(200))
    for core, around in groups:
        nearest = np.linalg.norm(places[core, None] - places, axis=2).argsort(axis=1)[:, 1]
        assert len({*core, *around}) == 16
        assert set(nearest) <= {*core, *around}


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_a_large_network_is_predicted_from_neighbourhoods(has_coordinates):
    rng = np.random.default_rng(0)
    region = rng.permutation(240) % 4
    values = 5 * rng.normal(size=(720, 4))[:, region] + rng.normal(0, 0.5, (720, 240))
    readings = panel(values, "temperature", km=500.0 * region if has_coordinates else None)
    model = SpatialModel.fit(readings.during(~readings.last_day))
    assert max(map(len, model.block_series)) <= MAX_BLOCK_SERIES
    assert (model.expect(readings).value - readings.values)[-24:].std() < 0.7


def test_a_site_that_joined_in_a_cold_spell_is_not_modelled_as_a_cold_site():
    readings = regional_weather(days=20)
    readings.values[-140:-24, :, 0] -= 12
    history = readings.during(~readings.last_day)
    history.values[:-110, 0] = np.nan
    expected = SpatialModel.fit(history).expect(readings).value
    assert np.abs(expected - readings.values)[-24:, 0, 0].max() < 1.5


def test_faults_in_the_history_hardly_change_the_model():
    clean, dirty = regional_weather(days=40), regional_weather(days=40)
    dirty.values[100:190, 0, 0] += 6
    dirty.values[::17, 1, 0] -= 9
    sigmas = [SpatialModel.fit(each).sigma[:, 0] for each in (clean, dirty)]
    assert sigmas[1] == pytest.approx(sigmas[0], rel=0.25)
