"""Training a torch network by Adam, so that the same data always gives the same weights."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from geo_pipeline.core.arrays import FloatArray

if TYPE_CHECKING:
    import torch

# A short history has few batches, so it gets more epochs.
MIN_STEPS = 300


@contextmanager
def seeded() -> Iterator[None]:
    import torch

    # Threads would change the order of sums, and so the result; these layers are too small to gain.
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
    """Lower the mean squared error on inputs, targets and weights. A NaN is no target."""
    import torch

    inputs, targets, weights = data
    weights = np.where(np.isnan(targets), 0, weights)
    given, wanted, weight = (
        torch.tensor(each, dtype=torch.float32)
        for each in (inputs, np.nan_to_num(targets), weights / weights.mean())
    )
    adam, batches = torch.optim.Adam(parameters, rate, fused=True), -(-len(given) // batch)
    for _ in range(max(epochs, MIN_STEPS // batches)):
        for chosen in torch.randperm(len(given)).split(batch):  # type: ignore[no-untyped-call]
            adam.zero_grad()
            loss = (weight[chosen] * (network(given[chosen]) - wanted[chosen]) ** 2).mean()
            torch.autograd.backward(loss)
            adam.step()
