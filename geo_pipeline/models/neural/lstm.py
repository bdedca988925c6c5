"""A long short-term memory network (LSTM) with dropout and a linear output."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neural.descent import seeded, train_with_adam

# Units, dropout and epochs are those of Corizzo's slides.
UNITS, DROPOUT = 128, 0.2
EPOCHS, BATCH = 15, 32


@dataclass(frozen=True)
class Lstm:
    """The weights of a trained LSTM. Prediction runs in NumPy, so only training imports torch.

    The gates are stacked in torch's order: input, forget, cell, output.
    """

    from_input: FloatArray
    from_state: FloatArray
    bias: FloatArray
    to_output: FloatArray
    output_bias: FloatArray

    @classmethod
    def fit(cls, sequences: FloatArray, targets: FloatArray, weights: FloatArray) -> Self:
        """Return a network trained to map `[sequence, step, input]` to `[sequence, step, output]`.

        `weights` has the shape of `targets`. A NaN target is ignored.
        """
        from torch import nn

        with seeded():
            lstm = nn.LSTM(sequences.shape[2], UNITS, batch_first=True)
            head = nn.Sequential(nn.Dropout(DROPOUT), nn.Linear(UNITS, targets.shape[2]))
            parameters = [*lstm.parameters(), *head.parameters()]
            data = sequences, targets, weights
            train_with_adam(lambda batch: head(lstm(batch)[0]), parameters, data, EPOCHS, BATCH)
        from_input, from_state, bias, state_bias, *output = (p.detach().numpy() for p in parameters)
        return cls(from_input, from_state, bias + state_bias, *output)

    def predict(self, sequences: FloatArray) -> FloatArray:
        """Return `[sequence, step, output]` for `[sequence, step, input]`."""
        from scipy.special import expit

        state, cell = np.zeros((2, len(sequences), UNITS), np.float32)
        outputs = []
        for step in sequences.transpose(1, 0, 2):
            gates = step @ self.from_input.T + state @ self.from_state.T + self.bias
            input_gate, forget_gate, candidate, output_gate = np.split(gates, 4, axis=1)
            cell = expit(forget_gate) * cell + expit(input_gate) * np.tanh(candidate)
            state = expit(output_gate) * np.tanh(cell)
            outputs.append(state @ self.to_output.T + self.output_bias)
        return np.stack(outputs, axis=1)
