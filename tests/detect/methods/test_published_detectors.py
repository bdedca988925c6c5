import numpy as np
import pytest
from sklearn.neighbors import NearestNeighbors

from geo_pipeline.config.settings import Detect
from geo_pipeline.detect.methods.consensus import ConsensusDetector
from geo_pipeline.detect.methods.knn import KnnDetector
from geo_pipeline.detect.methods.reconstruction import ReconstructionDetector
from geo_pipeline.models.neural.weather_encoder import fit_encoder
from tests.build import panel, regional_weather


@pytest.fixture
def weather():
    return regional_weather(days=15)


@pytest.fixture(scope="module")
def history():
    weather = regional_weather(days=15)
    return weather.during(~weather.last_day)


@pytest.fixture(scope="module")
def encoder(history):
    return fit_encoder(history)


def test_reconstruction_follows_algorithm_1(history, encoder):
    errors = [
        np.abs(encoder.autoencoder.reconstruct(row) - row).mean()
        for hour in encoder.scaling.rows(history)
        for row in hour
    ]
    detector = ReconstructionDetector.fit(history, Detect(), lambda _: encoder)
    assert detector.threshold == pytest.approx(np.mean(errors) + 3 * np.std(errors))
    assert detector.score(history).ravel() == pytest.approx(errors)


def test_knn_agrees_with_scikit_learn_and_pools_single_distances(history, encoder, weather):
    day = weather.during(weather.last_day)
    codes, queries = (np.concatenate(encoder.embed(part)) for part in (history, day))
    index = NearestNeighbors(n_neighbors=7).fit(codes)
    pooled = index.kneighbors()[0]
    detector = KnnDetector.fit(history, Detect(neighbours=7), lambda _: encoder)
    assert detector.threshold == pytest.approx(pooled.mean() + 3 * pooled.std())
    assert detector.score(day).ravel() == pytest.approx(index.kneighbors(queries)[0].mean(axis=1))


def test_consensus_worked_by_hand():
    # The first site reads 5 above the second, plus or minus 1. The third is too far away.
    swing = np.resize([1.0, -1.0], 8 * 24)
    usual = np.stack([15 + 2 * swing, 10 + swing, swing], axis=1)
    detector = ConsensusDetector.fit(
        panel(usual, "temperature", km=[0, 10, 100]), Detect(radius_km=30), None
    )
    scores = detector.score(panel([[19, 10, 50], [25, 20, 50]], "temperature", km=[0, 10, 100]))
    assert scores[:2] == pytest.approx(np.array([[4, 4, np.nan], [0, 0, np.nan]]), nan_ok=True)
