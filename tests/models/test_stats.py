import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import circmean

from geo_pipeline.models import stats
from geo_pipeline.models.neighbour_index import NeighbourIndex

SEEDS = st.integers(0, 1000)


@given(SEEDS, st.floats(0, 1))
def test_statistics_with_gaps_agree_with_numpy(seed, level):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((30, 4)) < 0.3, np.nan, rng.normal(size=(30, 4)))
    assert stats.quantile(values, level) == pytest.approx(np.nanquantile(values, level, axis=0))
    for other, axis in ((values[:, 0], 0), (values.T, 1)):
        expected = np.nanquantile(other, level, axis)
        assert stats.quantile(other, level, axis) == pytest.approx(expected)
    assert stats.mean(values) == pytest.approx(np.nanmean(values, axis=0))
    assert stats.highest(values) == pytest.approx(np.nanmax(values, axis=0))


@pytest.mark.parametrize("statistic", [stats.mean, stats.median, stats.rms, stats.highest])
def test_no_values_give_nan_without_a_warning(statistic):
    assert np.isnan(statistic(np.full((3, 2), np.nan))).all()


@given(SEEDS)
def test_the_centre_of_directions_agrees_with_scipy(seed):
    angles = np.random.default_rng(seed).normal(0, 40, (9, 1)) % 360
    assert stats.centre(angles, np.array([True])) == pytest.approx(circmean(angles, 360, axis=0))


@given(SEEDS, st.integers(1, 50))
def test_neighbour_distances_agree_with_brute_force(seed, k):
    points, queries = np.random.default_rng(seed).normal(size=(2, 30, 3))
    neighbours, count = NeighbourIndex(points, k), min(k, 29)
    assert neighbours.training_distances() == pytest.approx(
        np.sort(cdist(points, points))[:, 1 : count + 1]
    )
    assert neighbours.mean_distance(queries) == pytest.approx(
        np.sort(cdist(queries, points))[:, :count].mean(axis=1)
    )


@pytest.mark.parametrize("count", range(1, 7))
def test_the_median_of_a_few_arrays_is_numpys(count):
    rng = np.random.default_rng(count)
    arrays = np.where(rng.random((count, 500)) < 0.4, np.nan, rng.normal(size=(count, 500)))
    expected = np.ma.median(np.ma.masked_invalid(arrays), axis=0).filled(np.nan)
    np.testing.assert_allclose(stats.median_of_few(list(arrays)), expected, atol=1e-15)
