"""A stacked auto-encoder, trained layer by layer (Corizzo 2019, section 3.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neural.descent import seeded

if TYPE_CHECKING:
    import torch

ITERATIONS = 800
# The loss has stopped falling when a round of iterations takes less than this share off it.
ROUND, TOLERANCE = 25, 0.005


@dataclass(frozen=True)
class Autoencoder:
    """Sigmoid layers, the encoder's first. They run in NumPy, so only training loads torch."""

    weights: list[FloatArray]
    biases: list[FloatArray]
    loss: float

    def encode(self, inputs: FloatArray) -> FloatArray:
        depth = len(self.weights) // 2
        return apply_sigmoid_layers(inputs, self.weights[:depth], self.biases[:depth])

    def reconstruct(self, inputs: FloatArray) -> FloatArray:
        return apply_sigmoid_layers(inputs, self.weights, self.biases)


def apply_sigmoid_layers(
    values: FloatArray, layers: list[FloatArray], biases: list[FloatArray]
) -> FloatArray:
    for weights, bias in zip(layers, biases, strict=True):
        values = (1 + np.tanh((values @ weights.T + bias) / 2)) / 2  # cannot overflow
    return values


def hidden_widths(inputs: int) -> list[int]:
    """The paper's hidden layers: a half and a quarter of the inputs."""
    return [-(-inputs // share) for share in (2, 4)]


def train_autoencoder(
    inputs: FloatArray, widths: Sequence[int], iterations: int = ITERATIONS
) -> Autoencoder:
    """Learn to reproduce rows scaled to 0..1 through hidden layers of these widths.

    Each layer first learns to reproduce the codes of the one before it. Then the whole stack is
    tuned. The same rows always give the same model.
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
    """Lower the mean squared error of reproducing `rows` by L-BFGS, and return it."""
    import torch
    from scipy.optimize import OptimizeResult, minimize
    from torch.nn.utils import parameters_to_vector, vector_to_parameters

    parameters = [parameter for layer in layers for parameter in layer.parameters()]
    columns = rows.T.contiguous()  # with so few inputs, a row for each is twice as fast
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
        if len(losses) > ROUND and losses[-1] > losses[-1 - ROUND] * (1 - TOLERANCE):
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
