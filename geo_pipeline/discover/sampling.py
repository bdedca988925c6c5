"""Read the first rows of each table in a file, without any settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import polars as pl

from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.discover.time_columns import with_time_columns
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.file_errors import FileError, NoTableError
from geo_pipeline.ingest.formats.interface import RowBlock
from geo_pipeline.ingest.formats.layout import LayoutHints, TableLayout
from geo_pipeline.ingest.formats.read_tables import FileTable, read_tables
from geo_pipeline.ingest.parse.file_reader import MAX_UPSAMPLED_GAP
from geo_pipeline.ingest.parse.stated_columns import StatedBlock
from geo_pipeline.text.clocks import is_date

# A sample is cut to MAX_CELLS cells, but not to fewer than MIN_ROWS rows.
MAX_CELLS, MIN_ROWS = 600_000, 200


@dataclass
class _Blocks:
    """The blocks of a table that have the same columns, and the first rows of the first of them."""

    layout: TableLayout
    heads: list[tuple[TableLayout, pl.DataFrame]] = field(default_factory=list)
    varying: set[str] = field(default_factory=set)
    malformed: list[tuple[int, str]] = field(default_factory=list)

    def add(self, block: RowBlock) -> None:
        layout, first = block.layout, self.layout.stated
        self.varying.update(key for key, value in first.items() if layout.stated[key] != value)
        room = max(MAX_CELLS // layout.width, MIN_ROWS) - sum(len(rows) for _, rows in self.heads)
        if room > 0:
            cells = block.cells(range(layout.width))
            self.heads.append((layout, _as_text(cells.rows.drop("line").head(room))))
            self.malformed += cells.malformed[:1]

    @property
    def stated_keys(self) -> list[str]:
        """Return the stated keys that may give a site, its place, a variable or a unit."""
        return [
            key
            for key, value in self.layout.stated.items()
            if self.layout.find(key) is None
            and not is_date(value)
            and (key in self.varying or vocabulary.WORTH_STATING.search(words_of(key)))
        ]


def sample_tables(path: Path) -> list[TableSample]:
    """Return a sample of each table that has times. Raise FileError if the file has none."""
    found, problem = list[TableSample](), NoTableError("no column holds dates or times.")
    for table in read_tables(path, LayoutHints()):
        try:
            found += [sample for sample in _sample_table(path, table) if sample.time]
        except FileError as error:
            problem = NoTableError(error.cause)
    if not found:
        raise problem
    if len({(sample.member, sample.sheet) for sample in found}) == 1:
        found = [replace(sample, member=None, sheet=None) for sample in found]
    # Daily summaries and single current values often come with the readings.
    series = [s for s in found if _has_series(s) or (s.member and not s.sheet)] or found
    is_sheet_a_site = len({sample.sheet for sample in series}) > 1
    return [replace(sample, is_sheet_a_site=is_sheet_a_site) for sample in series]


def _has_series(sample: TableSample) -> bool:
    return bool((sample.times.drop_nulls().unique().sort().diff() <= MAX_UPSAMPLED_GAP).any())


def _sample_table(path: Path, table: FileTable) -> Iterator[TableSample]:
    by_names: dict[tuple[str, ...], _Blocks] = {}
    first = list(islice(table.blocks, 1))
    for blocks in (first, table.blocks if first and first[0].layout.delimiter else ()):
        for block in blocks:
            by_names.setdefault(tuple(block.layout.names), _Blocks(block.layout)).add(block)
    member = "/".join(table.member[: -1 if table.sheet else None]) or None
    for each in by_names.values():
        layout, keys = each.layout, each.stated_keys
        rows = pl.concat(
            head.with_columns(
                pl.lit(own.statement(key), pl.String).alias(str(place))
                for place, key in enumerate(keys, layout.width)
            )
            for own, head in each.heads
        )
        if rows.is_empty() and each.malformed:
            raise NoTableError("no row can be read. Line {}: {}.".format(*each.malformed[0]))
        wider = StatedBlock.layout_with(layout, keys)
        yield with_time_columns(
            TableSample(path, wider, rows, table.is_text, layout.width, keys, member, table.sheet)
        )


def _as_text(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(pl.all().cast(pl.String).str.strip_chars().replace("", None))


def distinct_rows(sample: TableSample, places: Sequence[int]) -> dict[str, list[str | None]]:
    """Return each value of the first column in the whole table, not only in the sample.

    Each value has the cells of the other columns in its first row. Rows without a time are skipped.
    """
    found = dict[str, list[str | None]]()
    dates, names = sample.date_places, list(map(str, places))
    for table in read_tables(sample.path, LayoutHints(), member=sample.member, sheet=sample.sheet):
        try:
            for block in table.blocks:
                if block.layout.names != sample.layout.names[: sample.own_width]:
                    continue
                cells = StatedBlock(block, sample.stated_keys).cells({*places, *dates})
                rows = _as_text(cells.rows.drop("line"))
                at = replace(sample, rows=rows).parse_times(dates)[0]["at"]
                rows = rows.filter(at.is_not_null()).drop_nulls(names[0])
                for key, *others in rows.unique(names[0], keep="first")[names].rows():
                    found.setdefault(key, others)
        except NoTableError:
            continue
    return found
