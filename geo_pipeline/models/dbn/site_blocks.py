"""Overlapping blocks of correlated sites, which keep the work linear in the number of sites."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.models import stats
from geo_pipeline.models.dbn.training_data import without_outliers

# The largest block.
MAX_SITES = 16
# A site's block has at least this many of its most correlated sites.
MIN_PREDICTORS = 4
# The most correlated sites that are remembered for each site.
RANKED_SITES = 48
# With fewer steps in common, two sites may correlate by chance.
MIN_SHARED_STEPS = 24
# Sites whose correlations are computed together, which bounds memory.
BATCH_SITES = 128


@dataclass(frozen=True)
class DbnBlock:
    """The sites of one model. The model checks the first `core_size` sites.

    The other sites serve only as predictors.
    """

    sites: IntArray
    core_size: int


def split_into_blocks(values: FloatArray) -> list[DbnBlock]:
    """Return blocks such that each site is in exactly one core. A small network is one block."""
    count = values.shape[1]
    if count <= MAX_SITES:
        return [DbnBlock(np.arange(count), count)] if count else []
    nearest, is_free, blocks = _most_correlated(values), np.ones(count, dtype=bool), []
    for first, around in enumerate(nearest):
        if is_free[first]:
            core = _fitting_core([first, *around[is_free[around]]], nearest)
            is_free[core] = False
            # Each core site's best predictor comes before any site's second best.
            sites = list(dict.fromkeys([*core, *nearest[core].T.ravel()]))
            blocks.append(DbnBlock(np.array(sites[:MAX_SITES]), len(core)))
    return blocks


def _fitting_core(candidates: list[int], nearest: IntArray) -> list[int]:
    """Return the candidates, taken in order, that fit in one block with their best predictors."""
    core: list[int] = []
    for site in candidates:
        more = [*core, site]
        if len({*more, *nearest[more, :MIN_PREDICTORS].ravel()}) <= MAX_SITES:
            core = more
    return core


def _most_correlated(values: FloatArray) -> IntArray:
    """Return the other sites as `[site, rank]`, by squared correlation over shared steps."""
    values = without_outliers(values)
    centred = np.nan_to_num(values - stats.mean(values))
    is_known = np.isfinite(values).astype(float)
    squares, count, nearest = centred**2, values.shape[1], []
    for batch in np.array_split(np.arange(count), ceil(count / BATCH_SITES)):
        # This is Pearson's formula, with each sum taken over the steps that both sites have.
        own, own_known = centred[:, batch].T, is_known[:, batch].T
        shared, total, others = own_known @ is_known, own @ is_known, own_known @ centred
        product = shared * (own @ centred) - total * others
        spreads = (shared * (own**2 @ is_known) - total**2) * (
            shared * (own_known @ squares) - others**2
        )
        explained = np.nan_to_num(stats.ratio(product**2, spreads)).clip(0)
        explained[shared < MIN_SHARED_STEPS] = 0
        explained[np.arange(len(batch)), batch] = -1  # A site does not predict itself.
        ranked = np.argsort(-explained, kind="stable")
        nearest.append(ranked[:, : min(RANKED_SITES, count - 1)].copy())
    return np.concatenate(nearest)
