"""One table's rows as samples: a site, a moment, and a value of each variable."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import MisfitError, NoTableError
from geo_pipeline.ingest.formats.read_tables import FileTable
from geo_pipeline.ingest.formats.text_blocks import Block
from geo_pipeline.ingest.parse.cell_values import ValueReader
from geo_pipeline.ingest.parse.column_positions import Places, distinguishing_column, places_in
from geo_pipeline.ingest.parse.file_report import MOST_REJECTED, FileReport
from geo_pipeline.ingest.parse.non_data_lines import Strays
from geo_pipeline.ingest.parse.time_zones import NEVER, to_utc
from geo_pipeline.ingest.parse.timestamps import PADDING, TimeColumn, read_timestamps
from geo_pipeline.ingest.sources.files import MemoryFile
from geo_pipeline.text.cells import fold
from geo_pipeline.text.numbers import read_number

# The `site` of samples that serve every site. All others have their place in the site list.
ALL_SITES = -1
ROWS_THAT_TELL, MOST_COLUMNS_TRIED = 2000, 200


def value_column(network: Network, variable: str) -> str:
    """Users' names stay out of Polars. A category's words stand in this column with "_label"."""
    return f"v{list(network.settings.variables).index(variable)}"


@dataclass
class TableReader:
    """Reads one table into `site`, `moment`, `line`, perhaps `issued`, and the variables.

    `rejected` has the line and the reason of the first rows left out, and `lost` counts them all.
    """

    table: FileTable
    file: MemoryFile
    network: Network
    report: FileReport
    rejected: list[tuple[int, str]] = field(default_factory=list)
    lost: int = 0
    first: tuple[Block, Places] | None = None
    example: str = ""
    unended: int | None = None
    _strays: Strays = field(default_factory=Strays)
    _timed: int = 0
    _unlisted: Counter[str] = field(default_factory=Counter)
    _first_unlisted: dict[str, int] = field(default_factory=dict)
    _unwanted: dict[int, set[str]] = field(default_factory=dict)

    @property
    def zone(self) -> str:
        return self.file.source.timezone or self.network.settings.timezone

    def read(self) -> pl.DataFrame | None:
        parts = [part for block in self.table.blocks if (part := self._block(block)) is not None]
        self._refuse_untimed()
        self.reject(self._strays.rejected, self._strays.count)
        if self._strays.footer:
            self.report.remark("lines after the last reading are taken for a footer")
        for site, line in self._first_unlisted.items():
            listed, rows = self.network.settings.sites, self._unlisted[site]
            self.reject([(line, f'site "{site}" is not in {listed}: {rows} rows left out')], 1)
        if not self._timed and self._unwanted and self.first:
            self._note_unmatched(*self.first)
        return self._in_utc(pl.concat(parts, how="diagonal")) if parts else None

    def reject(self, lines: list[tuple[int, str]], count: int) -> None:
        self.rejected += lines[: MOST_REJECTED - min(len(self.rejected), MOST_REJECTED)]
        self.lost += count

    def _reject_rows(self, rows: pl.DataFrame, reason: pl.Expr) -> None:
        self.reject(rows.head(MOST_REJECTED).select("line", reason=reason).rows(), len(rows))

    def _block(self, block: Block) -> pl.DataFrame | None:
        places = places_in(block.layout, self.file, self.network)
        is_first, self.first = self.first is None, self.first or (block, places)
        self.unended = block.unended if self.table.is_text else None
        if not places.values:
            return None
        values = ValueReader(
            self.file.source, block.layout, self.report.evidence, self.table.is_text
        )
        cells = block.cells(places.all, places.numbers(self.network) if values.has_points else ())
        self._strays.add(block, places.time[0], list(cells.ragged))
        rows = self._with_times(self._wanted(cells.rows, places), block, places)
        if is_first:
            self._refuse_untold_rows(rows.head(ROWS_THAT_TELL), block, places)
        rows = self._with_sites(rows, places)
        return self._with_values(rows, values, places) if len(rows) else None

    def _wanted(self, rows: pl.DataFrame, places: Places) -> pl.DataFrame:
        for place, wanted in places.where.items():
            cells = rows[str(place)].cast(pl.String).fill_null("")
            written = cells.unique().to_list()
            matching = [cell for cell in written if _is_same(cell, wanted)]
            if written and not matching:
                self._unwanted.setdefault(place, set()).update(map(str.strip, written[:100]))
            rows = rows.filter(cells.is_in(matching))
        return rows

    def _note_unmatched(self, block: Block, places: Places) -> None:
        place, seen = next(iter(self._unwanted.items()))
        title, wanted = block.layout.title(place), places.where[place]
        hint = suggest(wanted, sorted(seen))
        self.report.unmatched = f'no row has "{wanted}" in {title}, as "where" asks. {hint}'

    def _with_times(self, rows: pl.DataFrame, block: Block, places: Places) -> pl.DataFrame:
        layout, source = block.layout, self.file.source

        def stamps(columns: list[int], closes: bool) -> pl.DataFrame:
            title, words = layout.title(columns[0]), layout.header_texts(columns[0])
            style = TimeColumn(
                title, words, self.zone, self.report.evidence, source.time_format, closes
            )
            return read_timestamps([rows[str(place)] for place in columns], style)

        def written(columns: list[int]) -> pl.Expr:
            cells = [pl.col(str(place)).cast(pl.String).str.strip_chars() for place in columns]
            return pl.concat_str(cells, separator=" ", ignore_nulls=True).str.slice(0, 80)

        rows = rows.hstack(stamps(places.time, source.label == "end"))
        unread = [("at", places.time)]
        if places.issued is not None:
            issue = stamps([places.issued], False)
            rows = rows.with_columns(issued=issue["at"], is_issued_utc=issue["is_utc"])
            unread.append(("issued", [places.issued]))
        for name, columns in unread:
            if rows[name].has_nulls():
                reason = pl.format('"{}" is not a time', written(columns))
                lines = rows.filter(pl.col(name).is_null()).select("line", reason=reason).rows()
                self._strays.add(block, places.time[0], lines)
                rows = rows.drop_nulls(name)
        if len(rows):
            self._timed += len(rows)
            self._strays.last_reading = rows["line"][-1]
            self.example = self.example or rows.head(1).select(written(places.time)).item()
        elif self._strays.count > MOST_REJECTED:
            self._refuse_untimed()
        return rows

    def _refuse_untimed(self) -> None:
        """One bad row may be a line that is still being written; a majority is another format."""
        if self._strays.count <= max(1, self._timed):
            return
        self.report.evidence.raise_doubt()
        line, reason = self._strays.rejected[0]
        if "not a time" in reason:
            given = self.file.source.time_format
            mend = f'Correct "time", or time_format "{given}",' if given else "Set time_format"
            mend += ' for this source in the network file, such as "%d/%m/%Y %H:%M".'
        else:
            mend = "Set delimiter or header_row for this source, or export the file again."
        error = MisfitError if self._timed or not self.table.member else NoTableError
        raise error(f"{reason}, and most rows are as unreadable. {mend}", line)

    def _refuse_untold_rows(self, rows: pl.DataFrame, block: Block, places: Places) -> None:
        """Rows of several sites or registers must not pass for corrections of one another."""
        keys = list(dict.fromkeys(map(str, places.keys)))
        if rows.n_unique(keys) > 0.7 * len(rows) or rows.is_empty():
            return
        others = sorted(set(range(min(block.layout.width, MOST_COLUMNS_TRIED))) - places.all)
        wider = block.cells({*places.all, *others}).rows.join(rows.select("line"), "line", "semi")
        values = [str(place) for own in places.values.values() for place in own.values()]
        if wider.n_unique([*keys, *values]) < 1.2 * wider.n_unique(keys):
            return
        if telling := distinguishing_column(wider.drop("line"), keys, list(map(str, others))):
            title, cell = block.layout.title(int(telling)), wider[telling].drop_nulls()[0]
            name = block.layout.names[int(telling)] or int(telling) + 1
            raise MisfitError(
                f"each time has several rows, which {title} tells apart. Give it as the source's "
                f'site or issued, or choose rows: where = {{ "{name}" = "{str(cell).strip()}" }}.',
                rows["line"][0],
            )

    def _with_sites(self, rows: pl.DataFrame, places: Places) -> pl.DataFrame:
        numbers = self.network.sites.index_by_id
        if places.site is None:
            site = self.file.site_id
            if site is None or site in numbers:
                return rows.with_columns(site=pl.lit(numbers.get(site or "", ALL_SITES), pl.Int32))
            cells = pl.repeat(site, len(rows), eager=True)
        else:
            cells = rows[str(places.site)]
            is_float = cells.dtype.is_float()
            cells = cells.cast(pl.String).fill_null("")
            cells = cells.str.strip_suffix(".0") if is_float else cells
        ids = self.network.sites.enum
        sites = cells.to_frame().select(pl.first().cast(ids, strict=False)).to_series()
        if sites.has_nulls():
            tidy = {cell: _site_id(cell) for cell in cells.unique()}
            cells = cells.replace_strict(tidy, return_dtype=pl.String)
            sites = cells.cast(ids, strict=False)
        rows = rows.with_columns(site=sites.to_physical().cast(pl.Int32))
        if not sites.has_nulls():
            return rows
        unlisted = rows.select("line", id=cells).filter(sites.is_null())
        for site, line, count in unlisted.group_by("id").agg(pl.min("line"), pl.len()).rows():
            self._unlisted[site] += count
            self._first_unlisted.setdefault(site, line)
        return rows.drop_nulls("site")

    def _with_values(self, rows: pl.DataFrame, reader: ValueReader, places: Places) -> pl.DataFrame:
        network, layout = self.network, reader.layout
        keys = rows.drop(map(str, places.all))
        parts = []
        for site, own in places.values.items():
            columns = {}
            for name, place in own.items():
                cells, column = rows[str(place)], value_column(network, name)
                if network.settings.variables[name].quantity == "category":
                    values = reader.categories(cells)
                    columns[f"{column}_label"] = values.labels
                else:
                    unit = network.column_mappings[self.file.number][name].unit
                    values = reader.numbers(cells, place, unit)
                columns[column] = values.numbers
                if len(values.unread):
                    cell = pl.col(str(place)).cast(pl.String).str.strip_chars().str.slice(0, 80)
                    reason = pl.format(
                        '"{}" in {} is not a number', cell, pl.lit(layout.title(place))
                    )
                    self._reject_rows(rows[values.unread], reason)
            part = keys.with_columns(**columns)
            if site is not None:
                part = part.with_columns(site=pl.lit(network.sites.index_by_id[site], pl.Int32))
            parts.append(part)
        return pl.concat(parts, how="diagonal")

    def _in_utc(self, rows: pl.DataFrame) -> pl.DataFrame:
        series = ["site"]
        if "issued" in rows.columns:
            issue = rows.select(at="issued", is_utc="is_issued_utc")
            issued = to_utc(issue, self.zone, [], closes=False)
            rows = rows.with_columns(issued=issued).drop("is_issued_utc")
            series.append("issued")
        moments = to_utc(rows, self.zone, series, closes=self.file.source.label == "end")
        self.report.form.setdefault("clock", "as written" if rows["is_utc"].all() else self.zone)
        rows = rows.with_columns(moment=moments)
        if moments.min() == NEVER:
            wall = pl.from_epoch("at", "us").dt.to_string("%Y-%m-%d %H:%M")
            why = (
                f"does not exist in {self.zone}: daylight saving skips it. If the logger keeps "
                'one time all year, set the source\'s timezone, such as "+01:00"'
            )
            is_skipped = np.equal(moments, NEVER)
            self._reject_rows(rows.filter(is_skipped), pl.format("{} {}", wall, pl.lit(why)))
            rows = rows.filter(~is_skipped)
        return rows.drop("at", "is_utc")


def _site_id(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip(PADDING))


def _is_same(cell: str, wanted: str) -> bool:
    """As text in any letter case, or as numbers; but 007 is not 7."""
    if fold(cell) == fold(wanted):
        return True
    number = read_number(cell)
    is_code = any(
        text.strip()[:1] == "0" and text.strip()[1:2].isdigit() for text in (cell, wanted)
    )
    return (
        number.is_number and not is_code and read_number(wanted).with_point in set(number) - {None}
    )
