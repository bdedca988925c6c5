"""A growing hierarchical self-organizing map, trained in batches (from Corizzo's slides)."""

from collections import deque
from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.models import stats
from geo_pipeline.models.neural.category_tree import CategoryTree, midway

EPOCHS = 15
# The neighbourhood narrows from half of the map to this, in steps of its grid.
LAST_RADIUS = 0.3
# Bounds for data that cannot meet the thresholds, as noise in many dimensions cannot.
MOST_NEURONS, DEEPEST, FEWEST_ROWS = 100, 8, 16
ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class GhsomRows:
    """`numbers[row, column]` from 0 to 1, and `choices[row, category]` in their hierarchies."""

    numbers: FloatArray
    choices: IntArray

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: IntArray | slice) -> Self:
        return type(self)(self.numbers[which], self.choices[which])


@dataclass(frozen=True)
class Neurons:
    """Each one's numbers, and its point in each hierarchy."""

    numbers: FloatArray
    points: list[FloatArray]
    hierarchies: list[CategoryTree]

    @classmethod
    def at_centres(
        cls, rows: GhsomRows, owner: IntArray, pull: FloatArray, trees: list[CategoryTree]
    ) -> Self:
        """The batch rule: neuron k weighs a row by `pull[k, the row's owner]`."""
        owned = np.eye(pull.shape[1], dtype=rows.numbers.dtype)[owner].T
        numbers = pull @ (owned @ rows.numbers) / (pull @ owned.sum(axis=1))[:, None]
        points = []
        for tree, choices in zip(trees, rows.choices.T, strict=True):
            counts = np.zeros((pull.shape[1], len(tree.paths)))
            np.add.at(counts, (owner, choices), 1)
            points.append(tree.centres(pull @ counts))
        return cls(numbers.astype(rows.numbers.dtype), points, trees)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        points = [np.concatenate(each) for each in zip(*(p.points for p in parts), strict=True)]
        return cls(np.concatenate([p.numbers for p in parts]), points, parts[0].hierarchies)

    def __getitem__(self, which: IntArray) -> Self:
        return type(self)(self.numbers[which], [p[which] for p in self.points], self.hierarchies)

    def between(self, one: IntArray, other: IntArray) -> Self:
        """A neuron midway between each pair."""
        points = [midway(each[one], each[other]) for each in self.points]
        return type(self)((self.numbers[one] + self.numbers[other]) / 2, points, self.hierarchies)

    def apart(self, one: int, other: int) -> float:
        ways = (np.abs(each[one] - each[other]).sum() ** 2 for each in self.points)
        return float(np.sqrt(((self.numbers[one] - self.numbers[other]) ** 2).sum() + sum(ways)))

    def nearest(self, rows: GhsomRows) -> tuple[IntArray, FloatArray]:
        """For each row the winning neuron, and its distance."""
        ways = [t.distances(p) ** 2 for t, p in zip(self.hierarchies, self.points, strict=True)]
        lengths, winners, squares = (self.numbers**2).sum(axis=1), [], []
        for start in range(0, len(rows), ROWS_AT_ONCE):
            part = rows[start : start + ROWS_AT_ONCE]
            found = lengths - 2 * part.numbers @ self.numbers.T
            for way, choices in zip(ways, part.choices.T, strict=True):
                found += way[choices]
            winners.append(found.argmin(axis=1))
            squares.append(found.min(axis=1) + (part.numbers**2).sum(axis=1))
        return np.concatenate(winners), np.sqrt(np.concatenate(squares).clip(0))


@dataclass(frozen=True)
class Map:
    """`grid[row, column]` numbers its neurons. `owner` is the winner of each of its `members`."""

    neurons: Neurons
    grid: IntArray
    members: IntArray
    owner: IntArray
    errors: FloatArray
    depth: int

    @property
    def error(self) -> float:
        """MQE: the mean error of the neurons that have rows. A neuron's is its rows' total."""
        return float(self.errors[np.unique(self.owner)].mean())


def grow_maps(rows: GhsomRows, trees: list[CategoryTree], tau1: float, tau2: float) -> list[Map]:
    """All maps, from the top down.

    A map grows until its error is below `tau1` of its parent neuron's. Each of its neurons whose
    error is not below `tau2` of the root's then gets a map of its own.
    """
    root = Neurons.at_centres(rows, np.zeros(len(rows), int), np.ones((1, 1)), trees)
    whole, rng = root.nearest(rows)[1].sum(), np.random.default_rng(0)
    maps, waiting = [], deque([(np.arange(len(rows)), whole, 1)])
    while waiting:
        members, parent_error, depth = waiting.popleft()
        own, grid = rows[members], np.arange(4).reshape(2, 2)
        seeds = own[rng.choice(len(own), 4, replace=len(own) < 4)]
        neurons = Neurons.at_centres(seeds, np.arange(4), np.eye(4), trees)
        while True:
            neurons = train_map(neurons, grid, own)
            owner, distance = neurons.nearest(own)
            errors = np.bincount(owner, distance, grid.size).astype(float)
            made = Map(neurons, grid, members, owner, errors, depth)
            if made.error <= tau1 * parent_error or grid.size >= min(MOST_NEURONS, len(own)):
                break
            neurons, grid = widen(made)
        maps.append(made)
        for neuron in np.flatnonzero(made.errors >= tau2 * whole):
            below = members[owner == neuron]
            if FEWEST_ROWS <= len(below) < len(members) and depth < DEEPEST:
                waiting.append((below, made.errors[neuron], depth + 1))
    return maps


def train_map(neurons: Neurons, grid: IntArray, rows: GhsomRows) -> Neurons:
    places = np.column_stack(np.unravel_index(np.argsort(grid, axis=None), grid.shape))
    steps = ((places[:, None] - places) ** 2).sum(axis=-1)
    for radius in np.geomspace(max(grid.shape) / 2, LAST_RADIUS, EPOCHS):
        pull = np.exp(-steps / (2 * radius**2)).clip(1e-30)
        neurons = Neurons.at_centres(rows, neurons.nearest(rows)[0], pull, neurons.hierarchies)
    return neurons


def widen(made: Map) -> tuple[Neurons, IntArray]:
    """With a row or column between the worst neuron and its least similar neighbour."""
    grid, worst = made.grid, int(made.errors.argmax())
    place = np.argwhere(grid == worst)[0]
    beside = [at for at in np.ndindex(grid.shape) if np.abs(at - place).sum() == 1]
    other = np.array(max(beside, key=lambda at: made.neurons.apart(worst, int(grid[at]))))
    axis = int(np.flatnonzero(other != place)[0])
    new = made.neurons.between(grid.take(place[axis], axis), grid.take(other[axis], axis))
    numbers = grid.size + np.arange(len(new.numbers))
    wider = np.insert(grid, max(place[axis], other[axis]), numbers, axis)
    return Neurons.join([made.neurons, new]), wider


@dataclass(frozen=True)
class Ghsom:
    """The neurons of all maps that won a row, and the mean target of each one's rows."""

    neurons: Neurons
    labels: FloatArray

    @classmethod
    def of(cls, maps: list[Map], target: FloatArray, weights: FloatArray) -> Self:
        def labels_of(each: Map) -> FloatArray:
            total, weight = (
                np.bincount(each.owner, values[each.members], each.grid.size).astype(float)
                for values in (target * weights, weights)
            )
            return stats.ratio(total, weight)

        labels = np.concatenate(list(map(labels_of, maps)))
        labelled = np.flatnonzero(np.isfinite(labels))
        return cls(Neurons.join([each.neurons for each in maps])[labelled], labels[labelled])

    def predict(self, rows: GhsomRows) -> FloatArray:
        return self.labels[self.neurons.nearest(rows)[0]]
