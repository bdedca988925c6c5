"""Gradient descent for torch networks. The same data always gives the same weights."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from geo_pipeline.core.arrays import FloatArray

if TYPE_CHECKING:
    import torch

# A short history has few batches, so it gets more epochs, up to about this many steps in all.
MIN_STEPS = 300


@contextmanager
def seeded() -> Iterator[None]:
    """Yield with torch on one thread and a fixed seed. The random state is restored afterwards."""
    import torch

    # Threads would change the order of sums, and so the result. Small layers gain no speed either.
    torch.set_num_threads(1)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        yield


def train_with_adam(
    network: Callable[["torch.Tensor"], "torch.Tensor"],
    parameters: Sequence["torch.nn.Parameter"],
    data: tuple[FloatArray, FloatArray, FloatArray],
    epochs: int,
    batch: int,
    rate: float = 1e-3,
) -> None:
    """Train the parameters in place, to minimize the weighted mean squared error.

    `data` is the inputs, the targets and the targets' weights. A NaN target is ignored. `batch` is
    the batch size, and `rate` is the learning rate.
    """
    import torch

    inputs, targets, weights = data
    weights = np.where(np.isnan(targets), 0, weights)
    x, y, weight = (
        torch.tensor(each, dtype=torch.float32)
        for each in (inputs, np.nan_to_num(targets), weights / weights.mean())
    )
    adam, batches = torch.optim.Adam(parameters, rate, fused=True), ceil(len(x) / batch)
    for _ in range(max(epochs, MIN_STEPS // batches)):
        for chosen in torch.randperm(len(x)).split(batch):  # type: ignore[no-untyped-call]
            adam.zero_grad()
            loss = (weight[chosen] * (network(x[chosen]) - y[chosen]) ** 2).mean()
            torch.autograd.backward(loss)
            adam.step()
