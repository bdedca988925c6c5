"""Turn the value columns of a block into one column for each variable."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import polars as pl

from geo_pipeline.config.column_mapping import ColumnMapping
from geo_pipeline.config.network import Network
from geo_pipeline.ingest.file_errors import SettingsMismatchError
from geo_pipeline.ingest.parse.cell_values import ParsedValues, ValueReader, is_packed, part_of
from geo_pipeline.ingest.parse.column_positions import ColumnPositions
from geo_pipeline.ingest.parse.intervals import Interval

# Selects the columns of `value_column`.
VALUES = pl.selectors.matches(r"^v\d+$")


def value_column(network: Network, variable: str) -> str:
    """Return the internal column name of a variable, such as "v0".

    Polars reads some names as patterns, so the user's names are not used. The words of a category
    are in a second column, whose name ends in "_label".
    """
    return f"v{list(network.settings.variables).index(variable)}"


@dataclass(frozen=True)
class ValueColumns:
    """The value columns of one source. `reject` gets the rows that have no number, and a reason."""

    network: Network
    mappings: dict[str, ColumnMapping]
    reader: ValueReader
    reject: Callable[[pl.DataFrame, pl.Expr], None]

    def stacked(self, rows: pl.DataFrame, positions: ColumnPositions) -> pl.DataFrame:
        """Return the rows with parsed values. The columns of sites or intervals become rows."""
        keys, parts = rows.drop(map(str, positions.all)), []
        for group, by_variable in positions.values.items():
            columns = dict(
                column
                for name, own in by_variable.items()
                for column in self._read(rows, name, own)
            )
            part = keys.with_columns(**columns)
            if isinstance(group, Interval):
                part = part.with_columns(
                    start=pl.lit(group.start, pl.Int64),
                    length=pl.lit(group.length, pl.Int64),
                    is_clock=group.is_clock,
                )
            elif group is not None:
                site = self.network.sites.index_by_id[group]
                part = part.with_columns(site=pl.lit(site, pl.Int32))
            parts.append(part)
        return pl.concat(parts, how="diagonal")

    def _read(
        self, rows: pl.DataFrame, name: str, positions: tuple[int, ...]
    ) -> Iterator[tuple[str, pl.Series]]:
        column, variable = value_column(self.network, name), self.network.settings.variables[name]
        parsed = [self._parse(rows, name, position) for position in positions]
        if (labels := parsed[0].labels) is not None:
            yield f"{column}_label", labels
        numbers = [each.numbers for each in parsed]
        if len(numbers) == 1:
            yield column, numbers[0]
            return
        # The register of another tariff may be empty, but a running total needs every register.
        needs_all = variable.aggregate == "counter"
        total = pl.sum_horizontal(numbers, ignore_nulls=not needs_all)
        yield column, pl.select(pl.when(pl.coalesce(numbers).is_not_null()).then(total)).to_series()

    def _parse(self, rows: pl.DataFrame, name: str, position: int) -> ParsedValues:
        mapping, written = self.mappings[name], rows[str(position)]
        reader, cells = replace(self.reader, more_markers=mapping.missing), written
        title = reader.layout.title(position)
        if mapping.part:
            cells = part_of(written, mapping.part, reader.source.decimal)
        if self.network.settings.variables[name].quantity == "category":
            return reader.categories(cells)
        is_open = reader.layout.delimiter == "," and not (mapping.part or reader.source.decimal)
        if is_open and (example := _with_code(written)):
            raise SettingsMismatchError(
                f'column {title} has cells such as "{example}", which hold a number and a code. '
                f"Choose the number for this source, as in columns.{name}.part = 1."
            )
        values = reader.numbers(cells, position, mapping.unit)
        if len(values.unread):
            cell = pl.col(str(position)).cast(pl.String).str.strip_chars().str.slice(0, 80)
            self.reject(
                rows[values.unread], pl.format('"{}" in {} is not a number', cell, pl.lit(title))
            )
        if mapping.label == "change":
            # A word such as "NaN" ends the value that held. Only an empty cell does not.
            is_written = (written.cast(pl.String).str.strip_chars() != "").fill_null(False)
            numbers = values.numbers.fill_null(math.nan).zip_with(is_written, values.numbers)
            return replace(values, numbers=numbers)
        return values


def _with_code(cells: pl.Series) -> str | None:
    """Return a cell such as "-0017,1", if the comma in the column's cells is no decimal mark."""
    head = cells.head(50).drop_nulls().to_list() if cells.dtype == pl.String else []
    padded = [cell for cell in head if re.fullmatch(r"[+-]?0\d{3,},\d", cell)]
    return padded[0] if padded and is_packed(head) and padded[0][0] in "+-" else None


def added_registers(rows: pl.DataFrame, network: Network, count: int) -> pl.DataFrame:
    """Return one row for each sample, with the sum of its `count` registers."""
    keys = [name for name in ("site", "issued", "moment") if name in rows.columns]
    rows = rows.unique([*keys, "register"], keep="last", maintain_order=True)
    totals = [
        pl.when(pl.count(name) >= (count if each.aggregate == "counter" else 1))
        .then(pl.sum(name))
        .alias(name)
        for each in network.variables
        if (name := value_column(network, each.name)) in rows.columns
    ]
    return rows.group_by(keys, maintain_order=True).agg(pl.max("line"), *totals)
