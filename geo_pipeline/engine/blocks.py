"""Blocks: the parts of a large network that are computed separately, to limit memory.

Each block has a workspace with only its own sites, and a folder of its own in the store. A stage
computes a block as if it were a whole network.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from geo_pipeline.core.sites import Sites
from geo_pipeline.engine import block_assignment
from geo_pipeline.engine.hourly_cache import hourly_values_of, open_hourly_cache
from geo_pipeline.engine.site_starts import site_days
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.store.block_store import BlockStore


@dataclass(frozen=True)
class _Block:
    work: Workspace
    first_day: int


def blocks_of(work: Workspace, day: date = date.max) -> list[Workspace]:
    """Return the workspaces of the blocks that have begun by a day, the oldest first.

    A small network, and a block itself, has one block. That block is its own workspace.
    """
    full = work.full or work
    if full.whole or len(full.network.sites) <= block_assignment.MAX_FIRST_SITES:
        return [full]
    first, *later = _blocks(full)
    return [first.work, *(each.work for each in later if each.first_day <= day.toordinal())]


def days_of_block(block: Workspace, days: Sequence[date]) -> list[date]:
    """Return those of the days on which the block has begun."""
    whole = block.whole or block
    return [day for day in days if any(each is block for each in blocks_of(whole, day))]


def is_split(work: Workspace) -> bool:
    """Return whether the workspace's sites are computed in several blocks."""
    return len(blocks_of(work)) > 1


def oldest_block(work: Workspace) -> Workspace:
    """Return the workspace of the oldest block of the network that this block belongs to."""
    return blocks_of(work.whole or work)[0]


def is_oldest_block(work: Workspace) -> bool:
    """Return whether this is the oldest block of a large network, or a small network."""
    return oldest_block(work) is (work.full or work)


def release_memory(block: Workspace) -> None:
    """Forget what was read and built for a block, before going on to the next block."""
    block.memo.clear()
    block.recipes.clear()
    block.store.clear_cache()


@once_per_workspace
def _blocks(work: Workspace) -> list[_Block]:
    sites, hourly = work.network.sites, hourly_values_of(work)
    first_days = site_days(work).first_day.clip(work.calendar.start.toordinal())
    members = block_assignment.assign_blocks(sites.points, first_days)
    if len(members) == 1:
        return [_Block(work, 0)]
    number_of = {sites.ids[site]: n for n, block in enumerate(members) for site in block.tolist()}
    first_readings: dict[int | None, dict[tuple[str, str], date]] = defaultdict(dict)
    for key, day in hourly.first_days.items():
        first_readings[number_of.get(key[0])][key] = day

    def block(number: int, positions: np.ndarray) -> _Block:
        own = Sites(tuple(sites.rows[site] for site in positions.tolist()))
        values = replace(
            hourly,
            first_days=first_readings[None] | first_readings[number],
            hours=partial(_hours_of, work, own),
        )
        network, store = work.network.of_sites(own), BlockStore(work.store, number)
        own_work = replace(work, network=network, store=store, hourly=values, whole=work)
        return _Block(own_work, first_days[positions].min())

    return [block(*each) for each in enumerate(members)]


def _hours_of(work: Workspace, sites: Sites, day: date) -> pl.DataFrame:
    """Return a day's hours of these sites, and those of the sources for all sites."""
    is_own = pl.col("site_id").is_in(sites.ids).fill_null(True)
    if work.hourly:
        return work.hourly.hours(day).filter(is_own)
    return open_hourly_cache(work).hours(day, is_own)
