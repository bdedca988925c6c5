import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geo_pipeline.engine import block_assignment
from geo_pipeline.engine.block_assignment import assign_blocks


@pytest.fixture(autouse=True, scope="module")
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block_assignment, "MAX_FIRST_SITES", 4)
        patch.setattr(block_assignment, "MAX_SITES", 5)
        yield


def blocks(east, first_days):
    points = np.column_stack([east, np.zeros((len(east), 2))])
    return [block.tolist() for block in assign_blocks(points, np.array(first_days))]


def test_a_block_has_nearby_sites_and_a_later_site_joins_the_nearest_block_with_room():
    east = [0.1, 0.9, 0.12, 0.91, 0.13, 0.92, 0.14, 0.93]
    assert blocks(east, [0] * 8) == [[0, 2, 4, 6], [1, 3, 5, 7]]
    later = blocks([*east, 0.8, 0.9, 0.9], [*[0] * 8, 1, 1, 2])
    assert later == [[0, 2, 4, 6, 8], [1, 3, 5, 7, 9], [10]]


def test_sites_without_coordinates_are_split_in_the_order_of_the_list():
    assert blocks([np.nan] * 9, [0] * 9) == [[0, 1, 2], [3, 4, 5], [6, 7, 8]]


@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4)), min_size=1, max_size=40))
def test_each_site_has_one_block_that_later_sites_do_not_change(sites):
    east, first_days = map(np.array, zip(*sites, strict=True))
    found = blocks(east, first_days)
    assert sorted(site for block in found for site in block) == list(range(len(sites)))
    assert max(map(len, found)) <= 5

    early = np.flatnonzero(first_days <= np.median(first_days))
    before = [early[block].tolist() for block in blocks(east[early], first_days[early])]
    assert [[site for site in block if site in early] for block in found[: len(before)]] == before
