import numpy as np

from geo_pipeline.models.neighbour_index import AT_A_TIME, NeighbourIndex


def test_each_of_many_shuffled_points_gets_its_own_distance():
    """Along a line of squares, n squared lies 2n - 1 from the square below it."""
    roots = np.random.default_rng(0).permutation(AT_A_TIME + 5000)
    points = (roots**2.0)[:, None]
    assert (NeighbourIndex(points, 1).training_distances()[:, 0] == np.abs(2 * roots - 1)).all()
    assert (NeighbourIndex(points, 1).mean_distance(points + roots[:, None] / 2) == roots / 2).all()


def test_no_queries_give_no_distances():
    assert NeighbourIndex(np.eye(3), 2).mean_distance(np.empty((0, 3))).shape == (0,)
