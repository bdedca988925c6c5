"""A feed-forward network whose hidden layers start as an auto-encoder's encoder."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.methods.column_scaler import ColumnScaler
from geo_pipeline.models import stats
from geo_pipeline.models.neural.descent import seeded, train_with_adam
from geo_pipeline.models.neural.stacked_autoencoder import (
    Autoencoder,
    apply_sigmoid_layers,
    hidden_widths,
    train_autoencoder,
)

MOST_ROWS, MOST_ENCODED, ENCODER_ITERATIONS = 100_000, 4000, 200
EPOCHS, BATCH, RATE = 30, 256, 0.005


@dataclass(frozen=True)
class MlpForecaster:
    """Sigmoid layers, and then one linear output."""

    scaled: ColumnScaler
    weights: list[FloatArray]
    biases: list[FloatArray]

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        scaled = ColumnScaler.fit(inputs, np.isfinite(shares))
        rows, cells = scaled.rows(inputs), stats.sample_cells(np.isfinite(shares), MOST_ROWS)
        sample = rows[stats.sample_cells(np.isfinite(shares), MOST_ENCODED)]
        start = train_autoencoder(sample, hidden_widths(len(scaled.names)), ENCODER_ITERATIONS)
        return cls(scaled, *fine_tune(start, (rows[cells], shares[cells], inputs.weight[cells])))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        codes = apply_sigmoid_layers(self.scaled.rows(inputs), self.weights[:-1], self.biases[:-1])
        return codes @ self.weights[-1][0] + self.biases[-1]


def fine_tune(
    start: Autoencoder, data: tuple[FloatArray, FloatArray, FloatArray], rate: float = RATE
) -> tuple[list[FloatArray], list[FloatArray]]:
    """The weights and biases of the encoder with an output on top, all trained on the target."""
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
        train_with_adam(network, list(network.parameters()), data, EPOCHS, BATCH, rate)
    layers = [*hidden, output]
    return [x.weight.detach().numpy() for x in layers], [x.bias.detach().numpy() for x in layers]
