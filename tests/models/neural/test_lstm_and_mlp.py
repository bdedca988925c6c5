import numpy as np
import pytest
import torch

from geo_pipeline.forecast.methods.mlp import fine_tune
from geo_pipeline.models.neural.lstm import UNITS, Lstm
from geo_pipeline.models.neural.stacked_autoencoder import apply_sigmoid_layers, train_autoencoder


def test_the_lstm_runs_in_numpy_as_it_does_in_torch():
    torch.manual_seed(0)
    memory, head = torch.nn.LSTM(3, UNITS, batch_first=True), torch.nn.Linear(UNITS, 2)
    sequences = torch.randn(4, 24, 3)
    parts = [each.detach().numpy() for each in (*memory.parameters(), *head.parameters())]
    ours = Lstm(*parts[:2], parts[2] + parts[3], *parts[4:]).predict(sequences.numpy())
    assert ours == pytest.approx(head(memory(sequences)[0]).detach().numpy(), abs=1e-5)


def test_the_lstm_remembers_the_first_step_and_skips_missing_targets():
    rng = np.random.default_rng(0)
    sequences = rng.normal(size=(1200, 6, 1)).astype(np.float32)
    targets = np.repeat(sequences[:, :1], 6, axis=1)
    with_gaps = np.where(rng.random(targets.shape) < 0.3, np.nan, targets)[:1000]
    model = Lstm.fit(sequences[:1000], with_gaps, np.ones(with_gaps.shape))
    assert np.std((model.predict(sequences[1000:]) - targets[1000:])[:, -1]) < 0.25


def test_the_mlp_starts_as_the_encoder():
    rows = np.random.default_rng(0).random((200, 8))
    start = train_autoencoder(rows, [4, 2], iterations=20)
    weights, biases = fine_tune(start, (rows, rows[:, 0], np.ones(200)), rate=0)
    assert [each.shape for each in weights] == [(4, 8), (2, 4), (1, 2)]
    assert apply_sigmoid_layers(rows, weights[:2], biases[:2]) == pytest.approx(
        start.encode(rows), abs=1e-6
    )
