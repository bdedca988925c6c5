"""The declaration of a stage: its table, recipe, version, checks and preview."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.engine.blocks import blocks_of, is_split
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.workspace import FINAL_PART, PROVISIONAL_PART, DayTable, Workspace
from geo_pipeline.store.recipe import Recipe, always, fingerprint_of
from geo_pipeline.store.serializers import Parquet
from geo_pipeline.store.tables import TableSpec


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One step of the pipeline, which writes one table, a day at a time."""

    name: str
    """The name of its file, its table and its asset."""
    version: int
    """Raise it when a change of code changes the table. Users' stored days then become stale."""
    other_versions: Sequence[int] = ()
    """The versions of the models and other code that the stage uses, for Dagster's code version."""
    table: TableSpec
    recipe: Callable[..., DayTable]
    """Takes a workspace, a day and, with `by_pass`, a pass. Returns the result of `day_table`."""
    by_pass: bool = False
    """Whether measured and forecast variables are computed and stored separately."""
    applies_to: Callable[[Network], bool] = always
    """Where this is false, the table is empty and the asset has no dependencies."""
    is_needed: Callable[[Network], bool] = always
    """Where this is false, no stage reads the table, and only a run that names it computes it."""
    is_due_at_gate: bool = False
    """Whether a day is due at its gate, as a forecast is, and not after its end."""
    is_sequential: bool = False
    """Whether each day goes on from the day before, so that days cannot be computed in parallel."""
    is_quick: bool = False
    """Whether a backfill of it is so fast that starting more processes would slow it down."""
    by_block: bool = True
    """Whether a large network is computed block by block. If false, `recipe` gets all blocks."""
    join: Callable[[Workspace, date, pl.DataFrame], pl.DataFrame] = lambda _, __, rows: rows
    """Returns the day's rows of a large network, given the rows of all its blocks."""
    checks: Sequence[Check]
    preview: Preview = field(default_factory=Preview)

    @property
    def code_version(self) -> str:
        return ".".join(map(str, [self.version, *self.other_versions]))

    def recipes(self, work: Workspace, day: date) -> list[DayTable]:
        """Return the recipes of a day's files. Nothing is computed."""
        if self.by_pass:
            return [self.joined(self.recipe, work, day, each) for each in work.network.passes]
        return [self.joined(self.recipe, work, day)]

    def uses_blocks(self, work: Workspace) -> bool:
        """Return whether each block of the workspace has its own files of this stage."""
        return self.by_block and self.applies_to(work.network) and is_split(work)

    def joined(
        self, recipe: Callable[..., DayTable], work: Workspace, day: date, *arguments: object
    ) -> DayTable:
        """Return the result of a recipe function. In a large network, it joins those of the blocks.

        The joined file is provisional if the file of any block is.
        """
        if not self.uses_blocks(work):
            return recipe(work, day, *arguments)
        parts = [recipe(block, day, *arguments) for block in blocks_of(work, day)]
        name = max((each.path.name for each in parts), key=lambda name: PROVISIONAL_PART in name)

        def rows() -> pl.DataFrame:
            all_rows = pl.concat(each.load() for each in parts)
            return self.table.conform(self.join(work, day, all_rows))

        fingerprint = fingerprint_of([each.fingerprint for each in parts])
        path, is_final = work.store.table_folder(self.name) / name, parts[0].is_final
        return DayTable(
            work.store, path, Parquet(), fingerprint, rows, day, is_final=is_final, inputs=parts
        )

    def compute(self, work: Workspace, day: date) -> pl.DataFrame:
        """Return a day's rows for all sites. Missing and stale files are computed first."""
        return pl.concat(recipe.load() for recipe in self.recipes(work, day))

    def refresh(self, work: Workspace, days: Iterable[date]) -> None:
        """Compute the missing and stale files of these days. Fresh files are not read."""
        for recipe in (each for day in days for each in self.recipes(work, day)):
            if recipe.state() != "fresh":
                recipe.load()

    def day_table(
        self,
        work: Workspace,
        day: date,
        compute: Callable[[], pl.DataFrame | None],
        *,
        part: str = FINAL_PART,
        settings: object = None,
        inputs: Sequence[Recipe[Any]] = (),
        shares_inputs_with: DayTable | None = None,
        is_final: Callable[[pl.DataFrame], bool] = always,
    ) -> DayTable:
        """Return the recipe of one file of this stage.

        `compute` returns the rows, or None for no rows. It may read the network, `settings` and
        `inputs`, and nothing else, because only these are in the fingerprint. It may also read the
        settings and inputs of the table `shares_inputs_with`, which itself is not computed.
        """

        applies = self.applies_to(work.network)

        def rows() -> pl.DataFrame:
            work.report_progress(f"computing {self.name} of {day}")
            return self.table.conform(compute() if applies else None)

        shared = [shares_inputs_with] if shares_inputs_with else []
        own = [self.name, day, part, self.version, settings]
        fingerprint = work.fingerprint(own, [*shared, *inputs])
        work.recipes[fingerprint] = table = DayTable(
            work.store,
            work.store.table_path(self.name, day, part),
            Parquet(),
            fingerprint,
            rows,
            day,
            is_final=is_final if applies else always,
            inputs=[*(recipe for other in shared for recipe in other.inputs), *inputs],
        )
        return table
