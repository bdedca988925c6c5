import numpy as np

from geo_pipeline.models.neighbour_index import BATCH_QUERIES, NeighbourIndex


def test_each_of_many_shuffled_points_gets_its_own_distance():
    """The points are square numbers, so the nearest point to n * n is 2n - 1 away."""
    roots = np.random.default_rng(0).permutation(BATCH_QUERIES + 5000)
    points = (roots**2.0)[:, None]
    assert (NeighbourIndex(points, 1).training_distances()[:, 0] == np.abs(2 * roots - 1)).all()
    assert (NeighbourIndex(points, 1).mean_distance(points + roots[:, None] / 2) == roots / 2).all()


def test_no_queries_give_no_distances():
    assert NeighbourIndex(np.eye(3), 2).mean_distance(np.empty((0, 3))).shape == (0,)
