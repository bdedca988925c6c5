from itertools import pairwise

import numpy as np
import pytest
from sklearn.cluster import KMeans

from geo_pipeline.models.neural.category_tree import CategoryTree
from geo_pipeline.models.neural.ghsom import (
    Ghsom,
    GhsomRows,
    Map,
    Neurons,
    grow_maps,
    train_map,
    widen,
)

DRINKS = CategoryTree.of([("fizzy", "cola"), ("fizzy", "soda"), ("hot", "tea"), ("water",)])


def plain(numbers):
    numbers = np.array(numbers, float).reshape(len(numbers), -1)
    return GhsomRows(numbers, np.zeros((len(numbers), 0), int))


def test_the_distance_of_two_choices_is_the_path_through_their_common_ancestor():
    assert DRINKS.distances(DRINKS.paths)[0].tolist() == [0, 0.5, 1, 0.75]


@pytest.mark.parametrize("seed", range(5))
def test_a_centre_is_the_best_of_all_points_on_the_tree(seed):
    weights = np.random.default_rng(seed).dirichlet(np.full(4, 0.5))
    tops = DRINKS.paths.cumsum(axis=1) - DRINKS.paths
    points = np.concatenate(
        [(depth - tops).clip(0, DRINKS.paths) for depth in np.linspace(0, 0.5, 2001)]
    )
    distances = np.abs(DRINKS.paths[:, None] - points).sum(axis=2)
    assert DRINKS.centres(weights[None])[0] == pytest.approx(
        points[(weights @ distances**2).argmin()], abs=1e-3
    )


def test_a_new_neuron_lies_midway_in_numbers_and_on_the_tree():
    neurons = Neurons(np.array([[0.0], [1], [3], [5]]), [DRINKS.paths], [DRINKS])
    new = neurons.between(np.array([0, 0]), np.array([1, 3]))
    assert new.numbers.ravel().tolist() == [0.5, 2.5]
    assert DRINKS.distances(new.points[0])[[0, 1, 0, 3], [0, 0, 1, 1]].tolist() == [
        0.25,
        0.25,
        0.375,
        0.375,
    ]


def test_a_trained_map_finds_the_centres_that_k_means_does():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.normal(at, 0.03, (50, 2)) for at in np.ndindex(2, 2)])
    start = Neurons(points[[0, 60, 110, 160]], [], [])
    found = train_map(start, np.arange(4).reshape(2, 2), plain(points)).numbers
    oracle = KMeans(4, random_state=0).fit(points)
    assert found == pytest.approx(oracle.cluster_centers_[oracle.predict(found)], abs=0.01)
    assert len(set(oracle.predict(found))) == 4


def test_a_map_keeps_its_neurons_in_the_order_of_a_line():
    rows = plain(np.linspace(0, 1, 200))
    start = Neurons(np.random.default_rng(0).random((6, 1)), [], [])
    found = train_map(start, np.arange(6)[None], rows).numbers.ravel()
    assert len({one < other for one, other in pairwise(found)}) == 1


def test_a_map_widens_between_its_worst_neuron_and_the_least_similar_neighbour():
    neurons, grid = Neurons(np.array([[0.0], [1], [8], [10]]), [], []), np.arange(4).reshape(2, 2)
    wider, grid = widen(Map(neurons, grid, np.arange(4), np.arange(4), np.array([1, 9, 1, 1]), 1))
    assert wider.numbers[grid, 0].tolist() == [[0, 1], [4, 5.5], [8, 10]]


def test_tau1_sets_the_width_and_tau2_the_depth():
    rows = plain(np.random.default_rng(0).random((2000, 2)))
    whole = np.linalg.norm(rows.numbers - rows.numbers.mean(axis=0), axis=1).sum()
    (narrow,), (wide,) = (grow_maps(rows, [], tau1, 0.9) for tau1 in (0.5, 0.02))
    assert narrow.grid.shape == (2, 2)
    assert wide.grid.size > 4
    assert wide.error <= 0.02 * whole < narrow.error
    deep = grow_maps(rows, [], 0.5, 0.01)
    assert max(each.depth for each in deep) == 3
    parents = {tuple(each.members) for each in deep}
    for each in deep:
        for neuron, error in enumerate(each.errors):
            assert (tuple(each.members[each.winner == neuron]) in parents) == (
                error >= 0.01 * whole
            )


def test_a_choice_never_seen_is_forecast_as_its_nearest_relative():
    rows = GhsomRows(np.zeros((40, 1)), np.repeat([[0], [2]], 20, axis=0))
    model = Ghsom.of(grow_maps(rows, [DRINKS], 0.5, 0.5), np.repeat([1.0, 7], 20), np.ones(40))
    assert model.predict(GhsomRows(np.zeros((3, 1)), np.array([[0], [1], [2]]))).tolist() == [
        1,
        1,
        7,
    ]
