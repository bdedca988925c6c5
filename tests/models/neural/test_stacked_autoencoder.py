import numpy as np
import pytest
from scipy.special import expit
from sklearn.decomposition import PCA

from geo_pipeline.models.neural.stacked_autoencoder import train_autoencoder
from geo_pipeline.models.neural.weather_encoder import fit_encoder
from tests.build import panel, regional_weather


@pytest.fixture(scope="module")
def rows():
    """Return eight columns that are nonlinear functions of two hidden columns."""
    rng = np.random.default_rng(0)
    return expit(rng.uniform(-1, 1, (500, 2)) @ rng.normal(0, 2, (2, 8)))


@pytest.fixture(scope="module")
def model(rows):
    return train_autoencoder(rows, [4, 2])


def test_the_autoencoder_learns_a_curved_surface_better_than_pca(rows, model):
    pca = PCA(2).fit(rows)
    assert model.loss < np.mean((pca.inverse_transform(pca.transform(rows)) - rows) ** 2) / 2


def test_numpy_reproduces_the_loss_that_torch_reached(rows, model):
    assert np.mean((model.reconstruct(rows) - rows) ** 2) == pytest.approx(model.loss, rel=1e-3)


def test_the_embedding_is_the_second_layers_output(rows, model):
    first = expit(rows @ model.weights[0].T + model.biases[0])
    assert model.encode(rows) == pytest.approx(expit(first @ model.weights[1].T + model.biases[1]))


def test_the_same_rows_give_the_same_model(rows, model):
    assert train_autoencoder(rows, [4, 2]).encode(rows).tolist() == model.encode(rows).tolist()


def test_hidden_layers_have_a_half_and_a_quarter_of_the_inputs():
    rng = np.random.default_rng(0)
    size = (8 * 24, 2)
    values = [rng.uniform(0, 360, size), rng.integers(3, size=size), np.full(size, 7.0)]
    weather = panel(np.stack(values, axis=-1), "wind_direction", "category", "other", km=[0, 9])
    encoder = fit_encoder(weather)
    # Two components and three choices; site, hour, season, longitude and the sun's two angles.
    assert [w.shape for w in encoder.autoencoder.weights] == [(6, 11), (3, 6), (6, 3), (11, 6)]
    assert encoder.scaling.learned.tolist() == [[True, True, False]] * 2


def test_there_is_no_model_before_a_week_of_readings():
    assert fit_encoder(regional_weather(days=6)) is None
