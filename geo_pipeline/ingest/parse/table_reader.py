"""Turn the rows of one table into samples: a site, a time, and a value for each variable."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.config.source_settings import STATED_ZONE
from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import MissingColumnError, NoTableError, SettingsMismatchError
from geo_pipeline.ingest.formats.interface import FileTable, RowBlock
from geo_pipeline.ingest.parse.cell_values import ValueReader
from geo_pipeline.ingest.parse.column_positions import (
    ColumnPositions,
    find_positions,
)
from geo_pipeline.ingest.parse.file_report import MAX_REJECTED_ROWS, FileReport
from geo_pipeline.ingest.parse.intervals import Interval, interval_times, with_periods
from geo_pipeline.ingest.parse.mixed_series import refuse_mixed_series
from geo_pipeline.ingest.parse.non_data_lines import NonDataLines
from geo_pipeline.ingest.parse.stated_columns import stated_clock, with_stated_columns
from geo_pipeline.ingest.parse.time_zones import NONEXISTENT, to_utc
from geo_pipeline.ingest.parse.timestamps import PADDING, TimeColumn, read_timestamps
from geo_pipeline.ingest.parse.value_columns import VALUES, ValueColumns, added_registers
from geo_pipeline.ingest.source_file import SourceFile
from geo_pipeline.text.cells import fold
from geo_pipeline.text.numbers import read_number

# The `site` of samples that apply to every site. Any other `site` is an index in the site list.
ALL_SITES = -1
# A report names at most this many of the cell values that `where` leaves out.
MAX_UNREAD_CELLS = 1000


@dataclass
class TableReader:
    """Reads one table, and collects the rows that it rejects.

    - `rejected` has the line and the reason of the first rejected rows.
    - `first` has the first block and the positions of its columns.
    - `example` is the first timestamp, as the file writes it.
    - `columns` has the title of each variable's column.
    - `zone` is the time zone of timestamps that have no offset.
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
    zone: str = field(init=False)
    columns: dict[str, str] = field(default_factory=dict)
    unended: int | None = None
    _non_data: NonDataLines = field(default_factory=NonDataLines)
    _rows_with_time: int = 0
    _unknown_site_rows: Counter[str] = field(default_factory=Counter)
    _unknown_site_lines: dict[str, int] = field(default_factory=dict)
    _unmatched_cells: dict[int, set[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.zone = self.file.source.timezone or self.network.settings.timezone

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
            listed, count = self.network.settings.sites, self._unknown_site_rows[site]
            self.reject([(line, f'site "{site}" is not in {listed}: {count} rows left out')], 1)
        if not self._rows_with_time and self._unmatched_cells and self.first:
            self._note_unmatched(*self.first)
        if not parts:
            return None
        rows = self._in_utc(pl.concat(parts, how="diagonal"))
        lists = [cells for cells in self.file.source.where.values() if isinstance(cells, list)]
        return added_registers(rows, self.network, len(lists[0])) if "register" in rows else rows

    def reject(self, lines: list[tuple[int, str]], count: int) -> None:
        """Record `count` rejected rows. `lines` has the line and reason of the first ones."""
        self.rejected += lines[: MAX_REJECTED_ROWS - min(len(self.rejected), MAX_REJECTED_ROWS)]
        self.rejected_count += count

    def _reject_rows(self, rows: pl.DataFrame, reason: pl.Expr) -> None:
        self.reject(rows.head(MAX_REJECTED_ROWS).select("line", reason=reason).rows(), len(rows))

    def _read_block(self, block: RowBlock) -> pl.DataFrame | None:
        source = self.file.source
        block = with_stated_columns(block, [source.site, source.issued, *source.where])
        try:
            positions = find_positions(block.layout, self.file, self.network)
        except MissingColumnError:
            if self.first is None:
                raise
            self.report.remark("a table without the source's columns was skipped")
            self.report.unread.update(block.layout.names)
            return None
        is_first = not self.columns
        if self.first is None or (is_first and positions.values):
            self.first = block, positions
        self._use_stated_zone(block)
        self.unended = block.unended if self.table.is_text else None
        self._note_unread_columns(block, positions)
        if not positions.values:
            return None
        self.columns = positions.titles(block.layout) | self.columns
        reader = ValueReader(source, block.layout, self.report.evidence, self.table.is_text)
        numeric = positions.numbers(self.network, self.file.number)
        cells = block.cells(positions.all, numeric if reader.has_decimal_point else ())
        self._non_data.add(block, positions.time[0], list(cells.malformed))
        rows = self._with_times(self._apply_where(cells.rows, positions), block, positions)
        if is_first:
            refuse_mixed_series(rows, block, positions)
        if (rows := self._with_sites(rows, positions)).is_empty():
            return None
        mappings = self.network.column_mappings[self.file.number]
        return ValueColumns(self.network, mappings, reader, self._reject_rows).stacked(
            rows, positions
        )

    def _use_stated_zone(self, block: RowBlock) -> None:
        if self.file.source.timezone != STATED_ZONE:
            return
        if (zone := stated_clock(block.layout)) is None or self.zone not in (zone, STATED_ZONE):
            raise SettingsMismatchError(
                f"it states {'two time zones' if zone else 'no time zone'}, but its source has "
                f'timezone = "{STATED_ZONE}". Give the zone or the offset instead.'
            )
        self.zone = zone

    def _note_unread_columns(self, block: RowBlock, positions: ColumnPositions) -> None:
        layout = block.layout
        if layout.sample or not layout.delimiter:
            unread = set(range(layout.width)) - positions.all
            self.report.unread.update(layout.names[n] or str(n + 1) for n in unread)

    def _apply_where(self, rows: pl.DataFrame, positions: ColumnPositions) -> pl.DataFrame:
        for position, wanted in positions.where.items():
            cells = rows[str(position)].cast(pl.String).fill_null("")
            written = cells.unique().to_list()
            matching = {
                cell: n for cell in written for n, each in enumerate(wanted) if _is_same(cell, each)
            }
            self.report.unread.update(sorted(set(written) - set(matching))[:MAX_UNREAD_CELLS])
            if written and not matching:
                self._unmatched_cells.setdefault(position, set()).update(
                    map(str.strip, written[:100])
                )
            if position == positions.register:
                register = cells.replace_strict(matching, default=None, return_dtype=pl.Int32)
                rows = rows.with_columns(register=register)
            rows = rows.filter(cells.is_in(list(matching)))
        return rows

    def _note_unmatched(self, block: RowBlock, positions: ColumnPositions) -> None:
        position, seen = next(iter(self._unmatched_cells.items()))
        title, wanted = block.layout.title(position), positions.where[position][0]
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

        if source.period_minutes:
            rows = rows.hstack(timestamps(positions.time[:-1], False))
            rows = with_periods(rows, rows[str(positions.time[-1])], source.period_minutes)
        else:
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
            self.report.unread.add(f"site {site}")
            self._unknown_site_lines.setdefault(site, line)
        return rows.drop_nulls("site")

    def _in_utc(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the rows with `moment` in UTC, without the times that daylight saving skips."""
        series: list[str] = [
            name for name in ("site", "issued", "register") if name in rows.columns
        ]
        marks_end = self.file.source.label == "end"
        if "issued" in series:
            issue = rows.select(at="issued", is_utc="is_issued_utc")
            issued = to_utc(issue, self.zone, [], marks_end=False)
            rows = rows.with_columns(issued=issued).drop("is_issued_utc")
        # A table with all intervals of each day fills those that do not exist with 0.
        has_value, local_time = pl.lit(True), pl.col("at")
        if "start" in rows.columns:
            has_value = pl.any_horizontal(VALUES.is_not_null())
            times = interval_times(rows, self.zone, series, has_value, marks_end=marks_end)
            has_value = pl.any_horizontal(VALUES.fill_nan(0).fill_null(0) != 0)
            local_time += pl.col("start")
        else:
            times = to_utc(rows, self.zone, series, marks_end=marks_end)
        self.report.form.setdefault("clock", "as written" if rows["is_utc"].all() else self.zone)
        rows = rows.with_columns(moment=times)
        if times.min() == NONEXISTENT:
            is_skipped = np.equal(times, NONEXISTENT)
            self._reject_rows(rows.filter(is_skipped, has_value), self._why_skipped(local_time))
            rows = rows.filter(~is_skipped)
        if "start" in rows.columns:
            rows = rows.filter(pl.any_horizontal(VALUES.is_not_null()))
        return rows.drop("at", "is_utc", *Interval._fields, strict=False)

    def _why_skipped(self, local_time: pl.Expr) -> pl.Expr:
        why = (
            f"does not exist in {self.zone}: daylight saving skips it. If the logger keeps "
            'one time all year, set the source\'s timezone, such as "+01:00"'
        )
        if self.file.source.period_minutes:
            day = pl.from_epoch("at", "us").dt.to_string("%Y-%m-%d")
            number = pl.col("start") // pl.col("length") + 1
            return pl.format("{} has no period {} in {}", day, number, pl.lit(self.zone))
        text = pl.from_epoch(local_time, "us").dt.to_string("%Y-%m-%d %H:%M")
        return pl.format("{} {}", text, pl.lit(why))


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
