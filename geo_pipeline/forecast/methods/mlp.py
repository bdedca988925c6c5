"""The method `mlp`: a feed-forward network that is pre-trained as an auto-encoder."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.forecast.methods.column_scaler import ColumnScaler
from geo_pipeline.models import stats
from geo_pipeline.models.neural.descent import seeded, train_with_adam
from geo_pipeline.models.neural.stacked_autoencoder import (
    Autoencoder,
    apply_sigmoid_layers,
    hidden_widths,
    train_autoencoder,
)

# Pre-training of the auto-encoder.
MAX_ENCODER_ROWS, ENCODER_ITERATIONS = 4000, 200
# Training on the target.
MAX_ROWS, EPOCHS, BATCH_SIZE, LEARNING_RATE = 100_000, 30, 256, 0.005


@dataclass(frozen=True)
class MlpForecaster(Forecaster):
    """A network of sigmoid layers and one linear output."""

    scaler: ColumnScaler
    weights: list[FloatArray]
    biases: list[FloatArray]

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        scaler = ColumnScaler.fit(inputs, np.isfinite(shares))
        rows, cells = scaler.rows(inputs), stats.sample_cells(np.isfinite(shares), MAX_ROWS)
        sample = rows[stats.sample_cells(np.isfinite(shares), MAX_ENCODER_ROWS)]
        start = train_autoencoder(sample, hidden_widths(len(scaler.names)), ENCODER_ITERATIONS)
        return cls(scaler, *fine_tune(start, (rows[cells], shares[cells], inputs.weight[cells])))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        codes = apply_sigmoid_layers(self.scaler.rows(inputs), self.weights[:-1], self.biases[:-1])
        return codes @ self.weights[-1][0] + self.biases[-1]


def fine_tune(
    start: Autoencoder, data: tuple[FloatArray, FloatArray, FloatArray], rate: float = LEARNING_RATE
) -> tuple[list[FloatArray], list[FloatArray]]:
    """Return the weights and biases of the encoder plus a linear output, trained on the target.

    `data` holds the rows, their target values and their weights.
    """
    import torch
    from torch import nn

    depth = len(start.weights) // 2
    with seeded():
        hidden = [nn.Linear(*weights.shape[::-1]) for weights in start.weights[:depth]]
        for layer, weights, bias in zip(hidden, start.weights, start.biases, strict=False):
            layer.load_state_dict({"weight": torch.tensor(weights), "bias": torch.tensor(bias)})
        output = nn.Linear(hidden[-1].out_features, 1)
        steps = [step for layer in hidden for step in (layer, nn.Sigmoid())]
        network = nn.Sequential(*steps, output, nn.Flatten(0))
        train_with_adam(network, list(network.parameters()), data, EPOCHS, BATCH_SIZE, rate)
    layers = [*hidden, output]
    return [x.weight.detach().numpy() for x in layers], [x.bias.detach().numpy() for x in layers]
