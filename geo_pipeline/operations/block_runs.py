"""Computing a large network block by block. Nearby days and stages of a block share most inputs."""

from collections.abc import Sequence
from datetime import date

from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.engine.blocks import blocks_of, days_of_block, release_memory
from geo_pipeline.engine.fingerprint_cache import save_fingerprints
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages import STAGES


def block_recipes(block: Workspace, stage: str, days: Sequence[date]) -> list[DayTable]:
    """Return the recipes of one block's files of a stage."""
    return [
        each for day in days_of_block(block, days) for each in STAGES[stage].recipes(block, day)
    ]


def compute_block(block: Workspace, stages: Sequence[str], days: Sequence[date]) -> None:
    """Compute one block's missing and stale files of those stages that have files for blocks."""
    for stage in map(STAGES.__getitem__, stages):
        if stage.uses_blocks(block.whole or block):
            stage.refresh(block, days_of_block(block, days))
    save_fingerprints(block)
    block.store.clear_cache()


def compute_blocks(work: Workspace, stage: str, days: Sequence[date]) -> None:
    """Compute the blocks' files for those days whose joined files are not fresh."""
    if not STAGES[stage].uses_blocks(work):
        return
    recipes = (each for day in days for each in STAGES[stage].recipes(work, day))
    due = sorted({recipe.day for recipe in recipes if recipe.state() != "fresh"})
    for block in blocks_of(work) if due else []:
        compute_block(block, [stage], due)
        if len(due) > WEEK_DAYS:  # the recipes of a few days are small, and the join needs them
            release_memory(block)
