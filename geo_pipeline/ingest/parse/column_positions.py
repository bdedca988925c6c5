"""Find the columns that the network file names in a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.config.settings import SITE_PLACEHOLDER
from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import MissingColumnError
from geo_pipeline.ingest.formats.layout import LayoutHints, TableLayout
from geo_pipeline.ingest.source_file import SourceFile


@dataclass(frozen=True)
class ColumnPositions:
    """The positions (from 0) of the columns that a source reads.

    `where` maps a position to the cell value that a row must have. `values` maps a site to the
    position of each variable. Its key is None unless each site has its own columns.
    """

    time: list[int]
    site: int | None
    issued: int | None
    where: dict[int, str]
    values: dict[str | None, dict[str, int]]

    @property
    def keys(self) -> list[int]:
        """Return the positions that identify a sample: time, site and time of issue."""
        return [*self.time, *(n for n in (self.site, self.issued) if n is not None)]

    @property
    def variables(self) -> list[tuple[str, int]]:
        """Return the variable's name and the position of each column of values."""
        return [pair for by_variable in self.values.values() for pair in by_variable.items()]

    @property
    def all(self) -> set[int]:
        return {*self.keys, *self.where, *(position for _, position in self.variables)}

    def numbers(self, network: Network) -> set[int]:
        """Return the positions of the columns that are needed only as numbers."""
        settings = network.settings.variables
        categories = {n for name, n in self.variables if settings[name].quantity == "category"}
        return {n for _, n in self.variables} - categories - {*self.keys, *self.where}


def hints_for(file: SourceFile, network: Network) -> LayoutHints:
    """Return what the network file says about the tables of this file."""
    source = file.source
    columns = [mapping.column for mapping in network.column_mappings[file.number].values()]
    named = [*source.time_columns, source.site, source.issued, *source.where, *columns]
    texts = [*named, *source.where.values(), *network.sites.non_ascii_ids]
    names = frozenset(word for word in texts if isinstance(word, str))
    return LayoutHints(source.time_columns[0], names, source.delimiter, source.header_row)


def find_positions(layout: TableLayout, file: SourceFile, network: Network) -> ColumnPositions:
    """Return the positions of the source's columns.

    Raises MissingColumnError if a time, site, issued or `where` column is missing. A variable's
    column may be missing.
    """
    source = file.source

    def require(column: str | int, key: str) -> int:
        position = layout.find(column)
        if position is None and isinstance(column, str) and column.isdecimal() and int(column):
            # A key of `where` is always text, even if it is a position.
            position = layout.find(int(column))
        if position is None:
            names = [name for name in layout.names if name]
            fix = suggest(str(column), names) if names else "Give its position."
            raise MissingColumnError(
                f'the header has no column "{column}", which the network file gives as this '
                f'source\'s "{key}". {fix}',
                layout.header_line or 1,
            )
        return position

    time = [require(column, "time") for column in source.time_columns]
    site = None if source.site is None else require(source.site, "site")
    issued = None if source.issued is None else require(source.issued, "issued")
    where = {require(column, "where"): cell for column, cell in source.where.items()}
    return ColumnPositions(time, site, issued, where, _value_positions(layout, file, network))


def _value_positions(
    layout: TableLayout, file: SourceFile, network: Network
) -> dict[str | None, dict[str, int]]:
    """Return the `values` of ColumnPositions. A variable without a column is left out."""
    mappings = network.column_mappings[file.number]
    positions: dict[str | None, dict[str, int]] = {}
    for name, mapping in mappings.items():
        pattern = str(mapping.column)
        if not mapping.is_by_site:
            columns: dict[str | None, str | int] = {None: mapping.column}
        elif file.source.names_sites:
            columns = {None: pattern.replace(SITE_PLACEHOLDER, file.site_id or SITE_PLACEHOLDER)}
        else:
            columns = {site: pattern.replace(SITE_PLACEHOLDER, site) for site in network.sites.ids}
        for site, column in columns.items():
            if (position := layout.find(column)) is not None:
                positions.setdefault(site, {})[name] = position
    # If the source assigns a column to one variable, no other variable gets it by default.
    for by_variable in positions.values():
        taken = {position for name, position in by_variable.items() if mappings[name].is_own}
        for name, position in list(by_variable.items()):
            if position in taken and not mappings[name].is_own:
                del by_variable[name]
    return positions


def distinguishing_column(
    rows: pl.DataFrame, keys: Sequence[str], others: Sequence[str]
) -> str | None:
    """Return the column among `others` that distinguishes rows with the same `keys`.

    The result is None if few keys repeat, or if no column distinguishes the rows.
    """
    rows = rows.unique()
    if len(rows) < 6 or rows.n_unique(keys) > 0.7 * len(rows):
        return None
    labels = [
        name
        for name in others
        if 1 < rows[name].n_unique() <= 0.6 * len(rows)
        and not rows[name].cast(pl.String).str.contains(r"^\s*-?\d+[.,]\d+\s*$").any()
    ]
    distinct_rows = {name: rows.n_unique([*keys, name]) for name in labels}
    best = max(
        distinct_rows, key=lambda name: (distinct_rows[name], -rows[name].n_unique()), default=None
    )
    return best if best and distinct_rows[best] >= 1.5 * rows.n_unique(keys) else None
