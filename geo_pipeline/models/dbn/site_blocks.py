"""Overlapping blocks of similar sites, so that the work grows in step with the network."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.models import stats
from geo_pipeline.models.dbn.training_data import without_wild

MOST_SITES = 16
# A site is judged in a block that holds at least this many of its most correlated sites.
WITNESSES = 4
NEIGHBOURS = 48
# Over fewer steps together, two sites may correlate by chance.
FEWEST_SHARED = 24
AT_A_TIME = 128


@dataclass(frozen=True)
class DbnBlock:
    """The sites of one model. It judges the first `judged`; the others are its witnesses."""

    sites: IntArray
    core_size: int


def split_into_blocks(values: FloatArray) -> list[DbnBlock]:
    """Each site is judged in one block. A small network is a single block."""
    count = values.shape[1]
    if count <= MOST_SITES:
        return [DbnBlock(np.arange(count), count)] if count else []
    nearest, is_free, blocks = _most_correlated(values), np.ones(count, dtype=bool), []
    for first, around in enumerate(nearest):
        if is_free[first]:
            judged = _fitting([first, *around[is_free[around]]], nearest)
            is_free[judged] = False
            # Every judged site's closest one comes before any site's second closest.
            sites = list(dict.fromkeys([*judged, *nearest[judged].T.ravel()]))
            blocks.append(DbnBlock(np.array(sites[:MOST_SITES]), len(judged)))
    return blocks


def _fitting(candidates: list[int], nearest: IntArray) -> list[int]:
    """The candidates, taken in turn, that fit into one block together with their witnesses."""
    judged: list[int] = []
    for site in candidates:
        more = [*judged, site]
        if len({*more, *nearest[more, :WITNESSES].ravel()}) <= MOST_SITES:
            judged = more
    return judged


def _most_correlated(values: FloatArray) -> IntArray:
    """`[site, rank]`: the other sites, by their correlation over the steps that both have."""
    values = without_wild(values)
    apart, is_there = np.nan_to_num(values - stats.mean(values)), np.isfinite(values).astype(float)
    squares, count, nearest = apart**2, values.shape[1], []
    for some in np.array_split(np.arange(count), -(-count // AT_A_TIME)):
        own, has = apart[:, some].T, is_there[:, some].T
        shared, total, others = has @ is_there, own @ is_there, has @ apart
        product = shared * (own @ apart) - total * others
        spreads = (shared * (own**2 @ is_there) - total**2) * (shared * (has @ squares) - others**2)
        explained = np.nan_to_num(stats.ratio(product**2, spreads)).clip(0)
        explained[shared < FEWEST_SHARED] = 0
        explained[np.arange(len(some)), some] = -1  # a site is no witness for itself
        ranked = np.argsort(-explained, kind="stable")
        nearest.append(ranked[:, : min(NEIGHBOURS, count - 1)].copy())
    return np.concatenate(nearest)
