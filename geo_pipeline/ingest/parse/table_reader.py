"""Turn the rows of one table into samples: a site, a time, and a value for each variable."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import NoTableError, SettingsMismatchError
from geo_pipeline.ingest.formats.interface import FileTable, RowBlock
from geo_pipeline.ingest.parse.cell_values import ValueReader
from geo_pipeline.ingest.parse.column_positions import (
    ColumnPositions,
    distinguishing_column,
    find_positions,
)
from geo_pipeline.ingest.parse.file_report import MAX_REJECTED_ROWS, FileReport
from geo_pipeline.ingest.parse.non_data_lines import NonDataLines
from geo_pipeline.ingest.parse.time_zones import NONEXISTENT, to_utc
from geo_pipeline.ingest.parse.timestamps import PADDING, TimeColumn, read_timestamps
from geo_pipeline.ingest.source_file import SourceFile
from geo_pipeline.text.cells import fold
from geo_pipeline.text.numbers import read_number

# The `site` of samples that apply to every site. Any other `site` is an index in the site list.
ALL_SITES = -1
# The numbers of rows and columns that are searched for several series mixed in one table.
SAMPLE_ROWS, MAX_COLUMNS_TRIED = 2000, 200


def value_column(network: Network, variable: str) -> str:
    """Return the internal column name of a variable, such as "v0".

    Polars reads some names as patterns, so the user's names are not used. The words of a category
    are in a second column, whose name ends in "_label".
    """
    return f"v{list(network.settings.variables).index(variable)}"


@dataclass
class TableReader:
    """Reads one table, and collects the rows that it rejects.

    - `rejected` has the line and the reason of the first rejected rows.
    - `first` has the first block and the positions of its columns.
    - `example` is the first timestamp, as the file writes it.
    - `unended` is the number of the last line, if that line has no line break.
    """

    table: FileTable
    file: SourceFile
    network: Network
    report: FileReport
    rejected: list[tuple[int, str]] = field(default_factory=list)
    rejected_count: int = 0
    first: tuple[RowBlock, ColumnPositions] | None = None
    example: str = ""
    unended: int | None = None
    _non_data: NonDataLines = field(default_factory=NonDataLines)
    _rows_with_time: int = 0
    _unknown_site_rows: Counter[str] = field(default_factory=Counter)
    _unknown_site_lines: dict[str, int] = field(default_factory=dict)
    _unmatched_cells: dict[int, set[str]] = field(default_factory=dict)

    @property
    def zone(self) -> str:
        """Return the time zone of timestamps that have no offset."""
        return self.file.source.timezone or self.network.settings.timezone

    def read(self) -> pl.DataFrame | None:
        """Return the samples, or None if there are none.

        The columns are `site`, `moment` (microseconds since 1970, UTC), `line`, `issued` if the
        source has it, and a `value_column` for each variable.
        """
        parts = [
            part for block in self.table.blocks if (part := self._read_block(block)) is not None
        ]
        self._refuse_unreadable_times()
        self.reject(self._non_data.rejected, self._non_data.count)
        if self._non_data.footer:
            self.report.remark("lines after the last reading are taken for a footer")
        for site, line in self._unknown_site_lines.items():
            listed, rows = self.network.settings.sites, self._unknown_site_rows[site]
            self.reject([(line, f'site "{site}" is not in {listed}: {rows} rows left out')], 1)
        if not self._rows_with_time and self._unmatched_cells and self.first:
            self._note_unmatched(*self.first)
        return self._in_utc(pl.concat(parts, how="diagonal")) if parts else None

    def reject(self, lines: list[tuple[int, str]], count: int) -> None:
        """Record `count` rejected rows. `lines` has the line and reason of the first ones."""
        self.rejected += lines[: MAX_REJECTED_ROWS - min(len(self.rejected), MAX_REJECTED_ROWS)]
        self.rejected_count += count

    def _reject_rows(self, rows: pl.DataFrame, reason: pl.Expr) -> None:
        self.reject(rows.head(MAX_REJECTED_ROWS).select("line", reason=reason).rows(), len(rows))

    def _read_block(self, block: RowBlock) -> pl.DataFrame | None:
        positions = find_positions(block.layout, self.file, self.network)
        is_first, self.first = self.first is None, self.first or (block, positions)
        self.unended = block.unended if self.table.is_text else None
        if not positions.values:
            return None
        values = ValueReader(
            self.file.source, block.layout, self.report.evidence, self.table.is_text
        )
        cells = block.cells(
            positions.all, positions.numbers(self.network) if values.has_decimal_point else ()
        )
        self._non_data.add(block, positions.time[0], list(cells.malformed))
        rows = self._with_times(self._apply_where(cells.rows, positions), block, positions)
        if is_first:
            self._refuse_mixed_series(rows.head(SAMPLE_ROWS), block, positions)
        rows = self._with_sites(rows, positions)
        return self._with_values(rows, values, positions) if len(rows) else None

    def _apply_where(self, rows: pl.DataFrame, positions: ColumnPositions) -> pl.DataFrame:
        for position, wanted in positions.where.items():
            cells = rows[str(position)].cast(pl.String).fill_null("")
            written = cells.unique().to_list()
            matching = [cell for cell in written if _is_same(cell, wanted)]
            if written and not matching:
                self._unmatched_cells.setdefault(position, set()).update(
                    map(str.strip, written[:100])
                )
            rows = rows.filter(cells.is_in(matching))
        return rows

    def _note_unmatched(self, block: RowBlock, positions: ColumnPositions) -> None:
        position, seen = next(iter(self._unmatched_cells.items()))
        title, wanted = block.layout.title(position), positions.where[position]
        hint = suggest(wanted, sorted(seen))
        self.report.unmatched = f'no row has "{wanted}" in {title}, as "where" asks. {hint}'

    def _with_times(
        self, rows: pl.DataFrame, block: RowBlock, positions: ColumnPositions
    ) -> pl.DataFrame:
        """Return the rows that have a readable time, with the columns `at` and `is_utc` added."""
        layout, source = block.layout, self.file.source

        def timestamps(columns: list[int], marks_end: bool) -> pl.DataFrame:
            title, headings = layout.title(columns[0]), layout.header_texts(columns[0])
            column_info = TimeColumn(
                title, headings, self.zone, self.report.evidence, source.time_format, marks_end
            )
            return read_timestamps([rows[str(position)] for position in columns], column_info)

        def written(columns: list[int]) -> pl.Expr:
            cells = [
                pl.col(str(position)).cast(pl.String).str.strip_chars() for position in columns
            ]
            return pl.concat_str(cells, separator=" ", ignore_nulls=True).str.slice(0, 80)

        rows = rows.hstack(timestamps(positions.time, source.label == "end"))
        time_columns = [("at", positions.time)]
        if positions.issued is not None:
            issue = timestamps([positions.issued], False)
            rows = rows.with_columns(issued=issue["at"], is_issued_utc=issue["is_utc"])
            time_columns.append(("issued", [positions.issued]))
        for name, columns in time_columns:
            if rows[name].has_nulls():
                reason = pl.format('"{}" is not a time', written(columns))
                lines = rows.filter(pl.col(name).is_null()).select("line", reason=reason).rows()
                self._non_data.add(block, positions.time[0], lines)
                rows = rows.drop_nulls(name)
        if len(rows):
            self._rows_with_time += len(rows)
            self._non_data.last_reading = rows["line"][-1]
            self.example = self.example or rows.head(1).select(written(positions.time)).item()
        elif self._non_data.count > MAX_REJECTED_ROWS:
            self._refuse_unreadable_times()
        return rows

    def _refuse_unreadable_times(self) -> None:
        """Raise an error if most rows are unreadable, which points to a wrong setting.

        One bad row is always accepted, because the logger may still be writing it.
        """
        if self._non_data.count <= max(1, self._rows_with_time):
            return
        self.report.evidence.raise_if_ambiguous()
        line, reason = self._non_data.rejected[0]
        if "not a time" in reason:
            given = self.file.source.time_format
            fix = f'Correct "time", or time_format "{given}",' if given else "Set time_format"
            fix += ' for this source in the network file, such as "%d/%m/%Y %H:%M".'
        else:
            fix = "Set delimiter or header_row for this source, or export the file again."
        error = (
            SettingsMismatchError if self._rows_with_time or not self.table.member else NoTableError
        )
        raise error(f"{reason}, and most rows are as unreadable. {fix}", line)

    def _refuse_mixed_series(
        self, rows: pl.DataFrame, block: RowBlock, positions: ColumnPositions
    ) -> None:
        """Raise an error if times repeat because the table mixes several sites or registers.

        Such rows would otherwise be taken for corrections of each other.
        """
        keys = list(dict.fromkeys(map(str, positions.keys)))
        if rows.n_unique(keys) > 0.7 * len(rows) or rows.is_empty():
            return
        others = sorted(set(range(min(block.layout.width, MAX_COLUMNS_TRIED))) - positions.all)
        wider = block.cells({*positions.all, *others}).rows.join(
            rows.select("line"), "line", "semi"
        )
        values = [str(position) for _, position in positions.variables]
        if wider.n_unique([*keys, *values]) < 1.2 * wider.n_unique(keys):
            return
        if label := distinguishing_column(wider.drop("line"), keys, list(map(str, others))):
            title, cell = (block.layout.title(int(label)), wider[label].drop_nulls()[0])
            name = block.layout.names[int(label)] or int(label) + 1
            raise SettingsMismatchError(
                f"each time has several rows, which {title} tells apart. Give it as the source's "
                f'site or issued, or choose rows: where = {{ "{name}" = "{str(cell).strip()}" }}.',
                rows["line"][0],
            )

    def _with_sites(self, rows: pl.DataFrame, positions: ColumnPositions) -> pl.DataFrame:
        """Return the rows of listed sites, with the column `site` added."""
        numbers = self.network.sites.index_by_id
        if positions.site is None:
            site = self.file.site_id
            if site is None or site in numbers:
                return rows.with_columns(site=pl.lit(numbers.get(site or "", ALL_SITES), pl.Int32))
            cells = pl.repeat(site, len(rows), eager=True)
        else:
            cells = rows[str(positions.site)]
            is_float = cells.dtype.is_float()
            cells = cells.cast(pl.String).fill_null("")
            cells = cells.str.strip_suffix(".0") if is_float else cells
        ids = self.network.sites.enum
        sites = cells.to_frame().select(pl.first().cast(ids, strict=False)).to_series()
        if sites.has_nulls():
            normalized = {cell: _site_id(cell) for cell in cells.unique()}
            cells = cells.replace_strict(normalized, return_dtype=pl.String)
            sites = cells.cast(ids, strict=False)
        rows = rows.with_columns(site=sites.to_physical().cast(pl.Int32))
        if not sites.has_nulls():
            return rows
        unknown = rows.select("line", id=cells).filter(sites.is_null())
        for site, line, count in unknown.group_by("id").agg(pl.min("line"), pl.len()).rows():
            self._unknown_site_rows[site] += count
            self._unknown_site_lines.setdefault(site, line)
        return rows.drop_nulls("site")

    def _with_values(
        self, rows: pl.DataFrame, reader: ValueReader, positions: ColumnPositions
    ) -> pl.DataFrame:
        """Return the rows with parsed values. Per-site columns are stacked."""
        network, layout = self.network, reader.layout
        keys = rows.drop(map(str, positions.all))
        parts = []
        for site, by_variable in positions.values.items():
            columns = {}
            for name, position in by_variable.items():
                cells, column = rows[str(position)], value_column(network, name)
                if network.settings.variables[name].quantity == "category":
                    values = reader.categories(cells)
                    columns[f"{column}_label"] = values.labels
                else:
                    unit = network.column_mappings[self.file.number][name].unit
                    values = reader.numbers(cells, position, unit)
                columns[column] = values.numbers
                if len(values.unread):
                    cell = pl.col(str(position)).cast(pl.String).str.strip_chars().str.slice(0, 80)
                    reason = pl.format(
                        '"{}" in {} is not a number', cell, pl.lit(layout.title(position))
                    )
                    self._reject_rows(rows[values.unread], reason)
            part = keys.with_columns(**columns)
            if site is not None:
                part = part.with_columns(site=pl.lit(network.sites.index_by_id[site], pl.Int32))
            parts.append(part)
        return pl.concat(parts, how="diagonal")

    def _in_utc(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the rows with `moment` in UTC, without the times that daylight saving skips."""
        series = ["site"]
        if "issued" in rows.columns:
            issue = rows.select(at="issued", is_utc="is_issued_utc")
            issued = to_utc(issue, self.zone, [], marks_end=False)
            rows = rows.with_columns(issued=issued).drop("is_issued_utc")
            series.append("issued")
        times = to_utc(rows, self.zone, series, marks_end=self.file.source.label == "end")
        self.report.form.setdefault("clock", "as written" if rows["is_utc"].all() else self.zone)
        rows = rows.with_columns(moment=times)
        if times.min() == NONEXISTENT:
            local_time = pl.from_epoch("at", "us").dt.to_string("%Y-%m-%d %H:%M")
            why = (
                f"does not exist in {self.zone}: daylight saving skips it. If the logger keeps "
                'one time all year, set the source\'s timezone, such as "+01:00"'
            )
            is_skipped = np.equal(times, NONEXISTENT)
            self._reject_rows(rows.filter(is_skipped), pl.format("{} {}", local_time, pl.lit(why)))
            rows = rows.filter(~is_skipped)
        return rows.drop("at", "is_utc")


def _site_id(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip(PADDING))


def _is_same(cell: str, wanted: str) -> bool:
    """Return whether two cells are equal as text in any case, or as numbers. 007 is not 7."""
    if fold(cell) == fold(wanted):
        return True
    number = read_number(cell)
    is_code = any(
        text.strip()[:1] == "0" and text.strip()[1:2].isdigit() for text in (cell, wanted)
    )
    return (
        number.is_number and not is_code and read_number(wanted).with_point in set(number) - {None}
    )
