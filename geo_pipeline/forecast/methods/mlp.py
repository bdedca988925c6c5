"""A feed-forward network whose hidden layers start as an auto-encoder's encoder."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.forecast.inputs import Inputs
from geo_pipeline.forecast.methods.scaled import Scaled
from geo_pipeline.models import stats
from geo_pipeline.models.autoencoder import Autoencoder, halving, through, train_autoencoder
from geo_pipeline.models.descent import descend, seeded
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.settings import Forecast

MOST_ROWS, MOST_ENCODED, ENCODER_ITERATIONS = 100_000, 4000, 200
EPOCHS, BATCH, RATE = 30, 256, 0.005


@dataclass(frozen=True)
class Mlp:
    """Sigmoid layers, and then one linear output."""

    scaled: Scaled
    weights: list[FloatArray]
    biases: list[FloatArray]

    @classmethod
    def fit(cls, inputs: Inputs, shares: FloatArray, settings: Forecast, threads: int) -> Self:
        scaled = Scaled.fit(inputs, np.isfinite(shares))
        rows, cells = scaled.rows(inputs), stats.drawn(np.isfinite(shares), MOST_ROWS)
        sample = rows[stats.drawn(np.isfinite(shares), MOST_ENCODED)]
        start = train_autoencoder(sample, halving(len(scaled.names)), ENCODER_ITERATIONS)
        return cls(scaled, *tuned(start, (rows[cells], shares[cells], inputs.weight[cells])))

    def predict(self, inputs: Inputs) -> FloatArray:
        codes = through(self.scaled.rows(inputs), self.weights[:-1], self.biases[:-1])
        return codes @ self.weights[-1][0] + self.biases[-1]


def tuned(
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
        descend(network, list(network.parameters()), data, EPOCHS, BATCH, rate)
    layers = [*hidden, output]
    return [x.weight.detach().numpy() for x in layers], [x.bias.detach().numpy() for x in layers]
