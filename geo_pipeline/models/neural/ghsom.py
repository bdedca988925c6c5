"""A growing hierarchical self-organizing map (GHSOM), trained in batches (Corizzo's slides)."""

from collections import deque
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.models import stats
from geo_pipeline.models.neural.category_tree import CategoryTree, midway
from geo_pipeline.models.parts import place_parts

EPOCHS = 15
# The neighbourhood's radius in the last epoch, in grid steps. It starts at half of the map.
LAST_RADIUS = 0.3
# Limits on a map's neurons, on the levels, and on a child map's rows. Noisy data may never meet
# the thresholds tau1 and tau2.
MAX_NEURONS, MAX_DEPTH, MIN_ROWS = 100, 8, 16
# Rows per distance table, which bounds memory.
BATCH_ROWS = 4096
# An epoch adds up the sums of parts with this many rows. The parts are the same with any number of
# workers, and are added in the same order. So the map is the same too.
PART_ROWS = 30_000


@dataclass(frozen=True)
class GhsomRows:
    """Input rows. `numbers[row, column]` are from 0 to 1.

    `choices[row, category]` is the index of the row's value in that category's tree.
    """

    numbers: FloatArray
    choices: IntArray

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: IntArray | slice) -> Self:
        return type(self)(self.numbers[which], self.choices[which])


@dataclass(frozen=True)
class WinnerSums:
    """For each neuron, the sums over the rows that are nearest to it.

    `numbers` is `[neuron, column]`, and `rows` counts the rows. `choices` has a count of each value
    as `[neuron, value]`, for each category.
    """

    numbers: FloatArray
    rows: FloatArray
    choices: list[FloatArray]

    @classmethod
    def of(cls, rows: GhsomRows, winner: IntArray, neurons: int, trees: list[CategoryTree]) -> Self:
        """Return the sums of the rows, given the nearest neuron of each row."""
        is_winner = np.eye(neurons, dtype=rows.numbers.dtype)[winner].T
        choices = [np.zeros((neurons, len(tree.paths))) for tree in trees]
        for counts, values in zip(choices, rows.choices.T, strict=True):
            np.add.at(counts, (winner, values), 1)
        return cls(is_winner @ rows.numbers, is_winner.sum(axis=1), choices)

    def __add__(self, other: Self) -> Self:
        choices = [a + b for a, b in zip(self.choices, other.choices, strict=True)]
        return type(self)(self.numbers + other.numbers, self.rows + other.rows, choices)


@dataclass(frozen=True)
class Neurons:
    """A set of neurons. Each has `numbers[neuron, column]` and a point in each category's tree."""

    numbers: FloatArray
    points: list[FloatArray]
    trees: list[CategoryTree]

    @classmethod
    def at_centres(
        cls, rows: GhsomRows, winner: IntArray, influence: FloatArray, trees: list[CategoryTree]
    ) -> Self:
        """Return neurons at the weighted centres of the rows (the batch rule).

        Neuron k gives a row the weight `influence[k, winner[row]]`.
        """
        return cls.of_sums(WinnerSums.of(rows, winner, influence.shape[1], trees), influence, trees)

    @classmethod
    def of_sums(cls, sums: WinnerSums, influence: FloatArray, trees: list[CategoryTree]) -> Self:
        """Return `at_centres` from the sums of the rows."""
        numbers = influence @ sums.numbers / (influence @ sums.rows)[:, None]
        pairs = zip(trees, sums.choices, strict=True)
        points = [tree.centres(influence @ counts) for tree, counts in pairs]
        return cls(numbers.astype(sums.numbers.dtype), points, trees)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Return the neurons of all parts as one set."""
        points = [np.concatenate(each) for each in zip(*(p.points for p in parts), strict=True)]
        return cls(np.concatenate([p.numbers for p in parts]), points, parts[0].trees)

    def __getitem__(self, which: IntArray) -> Self:
        return type(self)(self.numbers[which], [p[which] for p in self.points], self.trees)

    def between(self, one: IntArray, other: IntArray) -> Self:
        """Return a neuron halfway between each pair of the indexed neurons."""
        points = [midway(each[one], each[other]) for each in self.points]
        return type(self)((self.numbers[one] + self.numbers[other]) / 2, points, self.trees)

    def distance(self, one: int, other: int) -> float:
        """Return the distance between two neurons."""
        tree_squares = (np.abs(each[one] - each[other]).sum() ** 2 for each in self.points)
        return float(
            np.sqrt(((self.numbers[one] - self.numbers[other]) ** 2).sum() + sum(tree_squares))
        )

    def nearest(self, rows: GhsomRows) -> tuple[IntArray, FloatArray]:
        """Return for each row the index of the nearest neuron, and the distance to that neuron."""
        tree_squares = [t.distances(p) ** 2 for t, p in zip(self.trees, self.points, strict=True)]
        squared_lengths, winners, squares = (self.numbers**2).sum(axis=1), [], []
        for start in range(0, len(rows), BATCH_ROWS):
            part = rows[start : start + BATCH_ROWS]
            found = squared_lengths - 2 * part.numbers @ self.numbers.T
            for tree_square, choices in zip(tree_squares, part.choices.T, strict=True):
                found += tree_square[choices]
            winners.append(found.argmin(axis=1))
            squares.append(found.min(axis=1) + (part.numbers**2).sum(axis=1))
        return np.concatenate(winners), np.sqrt(np.concatenate(squares).clip(0))


@dataclass(frozen=True)
class Map:
    """One trained map. `grid[row, column]` holds the indices of its neurons.

    `members` are the indices of the map's training rows, and `winner` is each member's nearest
    neuron. `errors` is each neuron's total distance to its rows. The top map has `depth` 1.
    """

    neurons: Neurons
    grid: IntArray
    members: IntArray
    winner: IntArray
    errors: FloatArray
    depth: int

    @property
    def error(self) -> float:
        """Return the mean error of the neurons that have rows (the mean quantization error)."""
        return float(self.errors[np.unique(self.winner)].mean())


def grow_maps(rows: GhsomRows, trees: list[CategoryTree], tau1: float, tau2: float) -> list[Map]:
    """Return all trained maps, from the top down.

    A map grows until its error is at most `tau1` times the error of its parent neuron. A neuron
    whose error is at least `tau2` times the root's error then gets a map of its own.
    """
    root = Neurons.at_centres(rows, np.zeros(len(rows), int), np.ones((1, 1)), trees)
    root_error, rng = root.nearest(rows)[1].sum(), np.random.default_rng(0)
    maps, waiting = [], deque([(np.arange(len(rows)), root_error, 1)])
    while waiting:
        members, parent_error, depth = waiting.popleft()
        map_rows, grid = rows[members], np.arange(4).reshape(2, 2)
        seeds = map_rows[rng.choice(len(map_rows), 4, replace=len(map_rows) < 4)]
        neurons = Neurons.at_centres(seeds, np.arange(4), np.eye(4), trees)
        while True:
            neurons = train_map(neurons, grid, map_rows)
            winner, distance = neurons.nearest(map_rows)
            errors = np.bincount(winner, distance, grid.size).astype(float)
            trained = Map(neurons, grid, members, winner, errors, depth)
            if trained.error <= tau1 * parent_error or grid.size >= min(MAX_NEURONS, len(map_rows)):
                break
            neurons, grid = widen(trained)
        maps.append(trained)
        for neuron in np.flatnonzero(trained.errors >= tau2 * root_error):
            below = members[winner == neuron]
            if MIN_ROWS <= len(below) < len(members) and depth < MAX_DEPTH:
                waiting.append((below, trained.errors[neuron], depth + 1))
    return maps


def train_map(neurons: Neurons, grid: IntArray, rows: GhsomRows) -> Neurons:
    """Return the neurons after batch training, with a neighbourhood that shrinks in each epoch."""
    positions = np.column_stack(np.unravel_index(np.argsort(grid, axis=None), grid.shape))
    squared_steps = ((positions[:, None] - positions) ** 2).sum(axis=-1)
    parts = [rows[first : first + PART_ROWS] for first in range(0, len(rows), PART_ROWS)]
    map_over_parts = place_parts.get()(parts)
    for radius in np.geomspace(max(grid.shape) / 2, LAST_RADIUS, EPOCHS):
        influence = np.exp(-squared_steps / (2 * radius**2)).clip(1e-30)
        sums = reduce(add, map_over_parts(sums_of_part, neurons))
        neurons = Neurons.of_sums(sums, influence, neurons.trees)
    return neurons


def sums_of_part(rows: GhsomRows, neurons: Neurons) -> WinnerSums:
    """Return what one part of the rows adds to an epoch."""
    return WinnerSums.of(rows, neurons.nearest(rows)[0], len(neurons.numbers), neurons.trees)


def widen(trained: Map) -> tuple[Neurons, IntArray]:
    """Return the neurons and the grid of a map with one more row or column.

    The new neurons are between the neuron with the largest error and its least similar neighbour.
    """
    grid, worst = trained.grid, int(trained.errors.argmax())
    place = np.argwhere(grid == worst)[0]
    beside = [at for at in np.ndindex(grid.shape) if np.abs(at - place).sum() == 1]
    other = np.array(max(beside, key=lambda at: trained.neurons.distance(worst, int(grid[at]))))
    axis = int(np.flatnonzero(other != place)[0])
    new = trained.neurons.between(grid.take(place[axis], axis), grid.take(other[axis], axis))
    indices = grid.size + np.arange(len(new.numbers))
    wider = np.insert(grid, max(place[axis], other[axis]), indices, axis)
    return Neurons.join([trained.neurons, new]), wider


@dataclass(frozen=True)
class Ghsom:
    """A predictor: the neurons that have training rows, and the mean target of each (`labels`)."""

    neurons: Neurons
    labels: FloatArray

    @classmethod
    def of(cls, maps: list[Map], target: FloatArray, weights: FloatArray) -> Self:
        """Return the predictor for these maps, given each training row's target and weight."""

        def labels_of(each: Map) -> FloatArray:
            total, weight = (
                np.bincount(each.winner, values[each.members], each.grid.size).astype(float)
                for values in (target * weights, weights)
            )
            return stats.ratio(total, weight)

        labels = np.concatenate(list(map(labels_of, maps)))
        labelled = np.flatnonzero(np.isfinite(labels))
        return cls(Neurons.join([each.neurons for each in maps])[labelled], labels[labelled])

    def predict(self, rows: GhsomRows) -> FloatArray:
        """Return for each row the mean target of the nearest neuron."""
        return self.labels[self.neurons.nearest(rows)[0]]
