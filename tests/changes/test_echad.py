from datetime import timedelta

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.echad import (
    ECHAD,
    METHODS,
    gaussian_segments,
    grid_stream,
    our_loop,
    plain_loop,
    score_segments,
    stream_for,
)
from tests.build import MONDAY, panel
from tests.changes.in_memory import method_on


def plain_echad(points, size, max_windows):
    """Return each window's score by a direct implementation of the paper's loop."""
    training, shares = points[: 2 * size], []
    for first in range(2 * size, len(points), size):
        window = points[first : first + size]
        axes = np.linalg.eigh(np.cov(training.T))[1][:, -5:]
        p = min(100, len(training) - 1)
        usual = np.sort(cdist(training @ axes, training @ axes))[:, 1 : p + 1]
        found = np.sort(cdist(window @ axes, training @ axes))[:, :p].mean(axis=1)
        shares.append(np.mean(np.abs(found - usual.mean()) > usual.std()))
        training = window if shares[-1] > 0.7 else np.concatenate([training, window])
        training = training[-max_windows * size :]
    return shares


@pytest.mark.parametrize(("size", "max_windows"), [(25, 100), (50, 100), (25, 4)])
def test_echad_agrees_with_a_plain_loop(size, max_windows):
    points = gaussian_segments(sigma=8, seed=0)[300:1200]
    stream = stream_for(ECHAD, max_windows=max_windows)
    found = [stream.add(block) for block in points.reshape(-1, size, 20)]
    assert found[:2] == [None, None]
    assert [each.score for each in found[2:]] == pytest.approx(
        plain_echad(points, size, max_windows)
    )


def test_a_sample_of_a_long_training_window_gives_the_same_decisions():
    windows = grid_stream(changes=5, points=9000, width=30)
    decisions = our_loop(windows)
    assert decisions == plain_loop(windows)
    assert 0 < sum(decisions) < 10


def test_echad_with_pca_finds_the_papers_clearest_segments():
    assert score_segments(5, 50, 0, ECHAD) == (1, 1)


@pytest.mark.parametrize("settings", METHODS.values(), ids=list(METHODS))
def test_each_method_finds_a_large_shift_once_and_says_how_large(settings):
    rng, stream = (
        np.random.default_rng(0),
        stream_for(settings.model_copy(update={"dimensions": 2})),
    )
    hidden = rng.normal(size=(5, 60, 2)) + np.reshape([0, 0, 0, 12, 12], (5, 1, 1))
    mix = rng.normal(0, 0.5, size=(2, 6))
    found = [stream.add(block) for block in hidden @ mix][2:]
    assert [each.is_change for each in found] == [False, True, False]
    assert found[1].shift == pytest.approx(12 * mix.sum(axis=0), abs=0.3)


@pytest.mark.parametrize("settings", METHODS.values(), ids=list(METHODS))
def test_a_constant_stream_changes_when_it_moves(settings):
    stream = stream_for(settings)
    found = [stream.add(np.full((24, 1), level)) for level in (1.0, 1, 1, 2, 2)]
    assert [each.is_change for each in found[2:]] == [False, True, False]


def test_a_change_names_the_variable_that_moved_although_another_sensor_is_lost():
    values = np.random.default_rng(0).normal([10, 1000, 50], [1, 3, 5], (12 * 24, 1, 3))
    values[8 * 24 :, 0, 2] = np.nan
    values[10 * 24 :, 0, 1] -= 30
    readings = panel(values, "temperature", "pressure", "humidity")
    method = method_on(readings, "weather", "echad")
    windows = [method.windows(MONDAY + timedelta(day))[0] for day in range(8, 12)]
    assert [window.is_change for window in windows] == [False, False, True, False]
    assert windows[2].shifts == pytest.approx({"pressure": -30}, abs=2)
    assert windows[2].reason.endswith("hPa lower than on the days before")
