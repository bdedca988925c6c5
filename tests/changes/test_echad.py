import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.echad import (
    ECHAD,
    METHODS,
    gaussian_segments,
    grid_stream,
    ours,
    plain_loop,
    score_segments,
)
from geo_pipeline.changes.monitor import Monitor
from geo_pipeline.changes.window_stream import WindowStream
from geo_pipeline.config.settings import Changes
from tests.build import panel


def plain_echad(points, size, longest):
    """The paper's loop in the plainest terms, with PCA from the covariance's eigenvectors."""
    training, shares = points[: 2 * size], []
    for first in range(2 * size, len(points), size):
        window = points[first : first + size]
        axes = np.linalg.eigh(np.cov(training.T))[1][:, -5:]
        p = min(100, len(training) - 1)
        usual = np.sort(cdist(training @ axes, training @ axes))[:, 1 : p + 1]
        found = np.sort(cdist(window @ axes, training @ axes))[:, :p].mean(axis=1)
        shares.append(np.mean(np.abs(found - usual.mean()) > usual.std()))
        training = window if shares[-1] > 0.7 else np.concatenate([training, window])
        training = training[-longest * size :]
    return shares


@pytest.mark.parametrize(("size", "longest"), [(25, 100), (50, 100), (25, 4)])
def test_echad_agrees_with_a_plain_loop(size, longest):
    points = gaussian_segments(sigma=8, seed=0)[300:1200]
    stream = WindowStream(ECHAD, longest=longest)
    found = [stream.add(block) for block in points.reshape(-1, size, 20)]
    assert found[:2] == [None, None]
    assert [each.score for each in found[2:]] == pytest.approx(plain_echad(points, size, longest))


def test_a_sample_of_a_long_training_window_gives_the_same_verdicts():
    windows = grid_stream(changes=5, points=9000, width=30)
    verdicts = ours(windows)
    assert verdicts == plain_loop(windows)
    assert 0 < sum(verdicts) < 10


def test_echad_with_pca_finds_the_papers_clearest_segments():
    assert score_segments(5, 50, 0, ECHAD) == (1, 1)


@pytest.mark.parametrize("settings", METHODS.values(), ids=list(METHODS))
def test_each_method_finds_a_large_shift_once_and_says_how_large(settings):
    rng, stream = (
        np.random.default_rng(0),
        WindowStream(settings.model_copy(update={"dimensions": 2})),
    )
    hidden = rng.normal(size=(5, 60, 2)) + np.reshape([0, 0, 0, 12, 12], (5, 1, 1))
    mix = rng.normal(0, 0.5, size=(2, 6))
    found = [stream.add(block) for block in hidden @ mix][2:]
    assert [each.is_change for each in found] == [False, True, False]
    assert found[1].shift == pytest.approx(12 * mix.sum(axis=0), abs=0.3)


@pytest.mark.parametrize("settings", METHODS.values(), ids=list(METHODS))
def test_a_constant_stream_changes_when_it_moves(settings):
    stream = WindowStream(settings)
    found = [stream.add(np.full((24, 1), level)) for level in (1.0, 1, 1, 2, 2)]
    assert [each.is_change for each in found[2:]] == [False, True, False]


def test_a_monitor_names_what_moved_and_goes_on_without_a_lost_sensor():
    values = np.random.default_rng(0).normal([10, 1000, 50], [1, 3, 5], (12 * 24, 1, 3))
    values[8 * 24 :, 0, 2] = np.nan
    values[10 * 24 :, 0, 1] -= 30
    readings = panel(values, "temperature", "pressure", "humidity")
    days = readings.hours.day_index
    monitor = Monitor(readings.during(days < 8), Changes(method="echad"))
    windows = [monitor.add(readings.during(days == day))[0] for day in range(8, 12)]
    assert [window.is_change for window in windows] == [False, False, True, False]
    assert windows[2].shifts == pytest.approx({"pressure": -30}, abs=2)
    assert windows[2].reason.endswith("hPa lower than on the days before")
