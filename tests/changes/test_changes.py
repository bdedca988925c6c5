import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.echad import gaussian_segments, score_segments
from geo_pipeline.changes.monitor import Monitor
from geo_pipeline.changes.watch import Watch
from geo_pipeline.network.settings import Changes
from tests.build import panel


def plain_echad(points, size):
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
    return shares


@pytest.mark.parametrize("size", [25, 50])
def test_echad_agrees_with_a_plain_loop(size):
    points = gaussian_segments(sigma=8, seed=0)[300:1200]
    watch = Watch(Changes())
    found = [watch.add(block) for block in points.reshape(-1, size, 20)]
    assert found[:2] == [None, None]
    assert [finding.score for finding in found[2:]] == pytest.approx(plain_echad(points, size))


def test_echad_with_pca_finds_the_papers_clearest_segments():
    assert score_segments(sigma=5, size=50, seed=0) == 1


def test_the_autoencoder_embedding_finds_a_shift():
    rng, watch = np.random.default_rng(0), Watch(Changes(embedding="autoencoder", dimensions=2))
    hidden = rng.normal(size=(4, 60, 2)) + np.reshape([0, 0, 0, 12], (4, 1, 1))
    found = [watch.add(block) for block in hidden @ rng.normal(size=(2, 6))]
    assert [finding.is_change for finding in found[2:]] == [False, True]


def test_a_constant_stream_changes_when_it_moves():
    watch = Watch(Changes())
    found = [watch.add(np.full((24, 1), level)) for level in (1.0, 1, 1, 2, 2)]
    assert [finding.is_change for finding in found[2:]] == [False, True, False]


def changes_in(readings, kind, method="auto"):
    days = readings.hours.day_index
    monitor = Monitor(readings.during(days < 28), kind, Changes(method=method))
    return [
        (day, window.site_id, window.reason)
        for day in range(28, days[-1] + 1)
        for window in monitor.add(readings.during(days == day))
        if window.is_change
    ]


def test_auto_reports_a_new_load_once_and_no_weekend():
    hour = np.arange(56 * 24)[:, None]
    use = np.where(hour // 24 % 7 < 5, 100, 40) + np.random.default_rng(0).normal(
        0, 2, (len(hour), 2)
    )
    use[40 * 24 :, 1] += 25
    ((day, site, reason),) = changes_in(panel(use, "power"), "meter")
    assert (day, site) == (42, "s1")
    assert reason.startswith("power averages 2")
    assert "kW higher" in reason


def test_weather_that_all_sites_share_is_a_change_only_for_the_published_method():
    heat = (
        np.random.default_rng(0).normal(10, 0.5, (42 * 24, 5))
        + np.sin(np.arange(1008) / 9)[:, None]
    )
    heat[33 * 24 :] += 8
    assert changes_in(panel(heat, "temperature"), "weather") == []
    assert len(changes_in(panel(heat, "temperature"), "weather", "echad")) >= 5
