"""A long short-term memory network: 128 units, dropout, and a linear output."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neural.descent import seeded, train_with_adam

UNITS, DROPOUT = 128, 0.2
EPOCHS, BATCH = 15, 32


@dataclass(frozen=True)
class Lstm:
    """Gates are stacked in torch's order: input, forget, cell, output. It runs in NumPy."""

    from_input: FloatArray
    from_state: FloatArray
    bias: FloatArray
    to_output: FloatArray
    output_bias: FloatArray

    @classmethod
    def fit(cls, sequences: FloatArray, targets: FloatArray, weights: FloatArray) -> Self:
        """From `[sequence, step, input]` to `[sequence, step, output]`."""
        from torch import nn

        with seeded():
            memory = nn.LSTM(sequences.shape[2], UNITS, batch_first=True)
            head = nn.Sequential(nn.Dropout(DROPOUT), nn.Linear(UNITS, targets.shape[2]))
            parameters = [*memory.parameters(), *head.parameters()]
            data = sequences, targets, weights
            train_with_adam(lambda given: head(memory(given)[0]), parameters, data, EPOCHS, BATCH)
        from_input, from_state, bias, more_bias, *output = (p.detach().numpy() for p in parameters)
        return cls(from_input, from_state, bias + more_bias, *output)

    def predict(self, sequences: FloatArray) -> FloatArray:
        from scipy.special import expit

        state, cell = np.zeros((2, len(sequences), UNITS), np.float32)
        outputs = []
        for step in sequences.transpose(1, 0, 2):
            gates = step @ self.from_input.T + state @ self.from_state.T + self.bias
            enter, keep, candidate, show = np.split(gates, 4, axis=1)
            cell = expit(keep) * cell + expit(enter) * np.tanh(candidate)
            state = expit(show) * np.tanh(cell)
            outputs.append(state @ self.to_output.T + self.output_bias)
        return np.stack(outputs, axis=1)
