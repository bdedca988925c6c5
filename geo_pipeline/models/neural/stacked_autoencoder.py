"""A stacked auto-encoder, trained layer by layer (Corizzo 2019, section 3.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neural.descent import seeded

if TYPE_CHECKING:
    import torch

ITERATIONS = 800
# Training stops when STALL_ITERATIONS iterations lower the loss by less than the share MIN_GAIN.
STALL_ITERATIONS, MIN_GAIN = 25, 0.005
# The models are small, so more training rows than this would only cost time.
MAX_ROWS = 4000


@dataclass(frozen=True)
class Autoencoder:
    """The sigmoid layers of the encoder, followed by those of the decoder.

    `loss` is the mean squared error on the training rows. The layers run in NumPy, so only training
    imports torch.
    """

    weights: list[FloatArray]
    biases: list[FloatArray]
    loss: float

    def encode(self, inputs: FloatArray) -> FloatArray:
        """Return the embedding of each row, which is the output of the narrowest layer."""
        depth = len(self.weights) // 2
        return apply_sigmoid_layers(inputs, self.weights[:depth], self.biases[:depth])

    def reconstruct(self, inputs: FloatArray) -> FloatArray:
        """Return each row after encoding and decoding."""
        return apply_sigmoid_layers(inputs, self.weights, self.biases)

    def error(self, inputs: FloatArray) -> FloatArray:
        """Return each row's mean absolute reconstruction error."""
        return np.abs(self.reconstruct(inputs) - inputs).mean(axis=-1)


def apply_sigmoid_layers(
    values: FloatArray, layers: list[FloatArray], biases: list[FloatArray]
) -> FloatArray:
    """Return the output of these layers. Each layer's weights are `[output, input]`."""
    for weights, bias in zip(layers, biases, strict=True):
        # This form of the sigmoid cannot overflow.
        values = (1 + np.tanh((values @ weights.T + bias) / 2)) / 2
    return values


def hidden_widths(inputs: int) -> list[int]:
    """Return the paper's layer widths: a half and a quarter of the inputs, rounded up."""
    return [ceil(inputs / divisor) for divisor in (2, 4)]


def training_sample(rows: FloatArray) -> FloatArray:
    """Return the rows in a fixed random order, cut to the number that training needs."""
    return np.random.default_rng(0).permutation(rows)[:MAX_ROWS]


def train_autoencoder(
    inputs: FloatArray, widths: Sequence[int], iterations: int = ITERATIONS
) -> Autoencoder:
    """Return an auto-encoder with hidden layers of these widths, for rows scaled to 0..1.

    Each layer first learns to reconstruct the output of the layer before it. Then all layers are
    trained together. The same rows always give the same model.
    """
    import torch
    from torch import nn

    rows = codes = torch.tensor(inputs, dtype=torch.float32)
    encoders: list[nn.Linear] = []
    decoders: list[nn.Linear] = []
    with seeded():
        for width in widths:
            encoders.append(nn.Linear(codes.shape[1], width))
            decoders.insert(0, nn.Linear(width, codes.shape[1]))
            _fit([encoders[-1], decoders[0]], codes, iterations)
            codes = encoders[-1](codes).sigmoid().detach()
    layers = encoders + decoders
    loss = _fit(layers, rows, iterations)
    return Autoencoder(
        weights=[layer.weight.detach().double().numpy() for layer in layers],
        biases=[layer.bias.detach().double().numpy() for layer in layers],
        loss=loss,
    )


def _fit(layers: Sequence["torch.nn.Linear"], rows: "torch.Tensor", iterations: int) -> float:
    """Train the layers to reconstruct `rows` by L-BFGS. Return the mean squared error."""
    import torch
    from scipy.optimize import OptimizeResult, minimize
    from torch.nn.utils import parameters_to_vector, vector_to_parameters

    parameters = [parameter for layer in layers for parameter in layer.parameters()]
    columns = rows.T.contiguous()  # With few inputs, the transposed layout is twice as fast.
    losses: list[float] = []

    def loss_and_gradient(vector: FloatArray) -> tuple[float, FloatArray]:
        vector_to_parameters(torch.tensor(vector, dtype=torch.float32), parameters)
        values = columns
        for layer in layers:
            values = torch.addmm(layer.bias[:, None], layer.weight, values).sigmoid()
        loss = torch.nn.functional.mse_loss(values, columns)
        gradient = parameters_to_vector(torch.autograd.grad(loss, parameters))
        return loss.item(), gradient.double().numpy()

    def stop_when_flat(intermediate_result: OptimizeResult) -> None:
        losses.append(intermediate_result.fun)
        if len(losses) > STALL_ITERATIONS and losses[-1] > losses[-1 - STALL_ITERATIONS] * (
            1 - MIN_GAIN
        ):
            raise StopIteration

    best = minimize(
        loss_and_gradient,
        parameters_to_vector(parameters).detach().double().numpy(),
        jac=True,
        method="L-BFGS-B",
        callback=stop_when_flat,
        options={"maxiter": iterations, "ftol": 0, "gtol": 1e-8},
    )
    return loss_and_gradient(best.x)[0]
