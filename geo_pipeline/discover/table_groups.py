"""Sort the tables of many files into groups that have the same columns."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from geo_pipeline.config.source_settings import SITE_PLACEHOLDER
from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.path_patterns import Span
from geo_pipeline.discover.sampling import sample_tables
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.text.cells import fold

# To save memory, only this many rows are kept of each table, except for a group's largest table.
ROWS_KEPT = 20


@dataclass
class TableGroup:
    """Tables with the same columns. The keys are paths relative to the network's folder.

    `spans` has the first and the last time of each sample. Guesses are made from `largest`, the
    sample with the most columns and rows.
    """

    largest: TableSample
    tables: dict[str, TableSample]
    spans: dict[str, Span]

    def column(self, place: int) -> str | int:
        """Return the column's name if it is unambiguous in all tables, or else its position."""
        name = self.largest.layout.names[place]
        headers = [[fold(n) for n in table.layout.names] for table in self.tables.values()]
        has_other_serial = any(
            fold(name) not in header and _without_serial(name) in map(_without_serial, header)
            for header in headers
        )
        is_unique = all(header.count(fold(name)) <= 1 for header in headers)
        if name and is_unique and not has_other_serial and SITE_PLACEHOLDER not in name:
            return name
        return place + 1

    def accepts(self, sample: TableSample, name: str, span: Span) -> bool:
        """Return whether a table belongs to the group. A few columns may be missing or extra."""
        earlier = self.spans.get(name)
        if earlier and min(span[1], earlier[1]) > max(span[0], earlier[0]):
            return False  # two tables of one file that cover the same period
        ours, theirs = (set(map(_without_serial, s.layout.names)) for s in (self.largest, sample))
        if ours == theirs:  # the last heading row may give other units
            is_similar = self.largest.layout.headings[-1:] == sample.layout.headings[-1:]
        else:
            is_similar = len(ours & theirs) > 1 and 2 * len(ours & theirs) > len(ours | theirs)
        return (
            is_similar
            and self.largest.period_minutes == sample.period_minutes
            and _time_names(self.largest) == _time_names(sample)
            and has_forecast_path(self.largest) == has_forecast_path(sample)
        )

    def has_clashing_tables(self) -> bool:
        """Return whether two tables begin at the same time with different cells."""
        tables = [table for table in self.tables.values() if len(table.rows)]
        starts = {(table.times[0], tuple(table.rows.head(3).rows())) for table in tables}
        return len(starts) > len({time for time, _ in starts})

    def add(self, sample: TableSample, name: str, span: Span) -> None:
        """Add a table to the group."""
        if earlier := self.spans.get(name):  # a sheet for another period, so read all sheets
            sample = replace(sample, sheet=None)
            span = min(span[0], earlier[0]), max(span[1], earlier[1])
        self.largest = max(sample, self.largest, key=lambda s: (s.layout.width, len(s.rows)))
        self.tables[name] = replace(sample, rows=sample.rows.head(ROWS_KEPT))
        self.spans[name] = span


def group_tables(files: Sequence[Path], folder: Path) -> tuple[list[TableGroup], dict[Path, str]]:
    """Return the groups of similar tables, and the reason for each skipped file."""
    groups: list[TableGroup] = []
    skipped = {}
    for path in files:
        try:
            samples = sample_tables(path)
        except FileError as error:
            skipped[path] = error.cause
            continue
        relative = _source_path(folder.resolve(), path.parent.resolve() / path.name)
        for sample in samples:
            name = f"{relative}/{sample.member}" if sample.member else relative
            span = int(sample.times.min() or 0), int(sample.times.max() or 0)  # type: ignore[arg-type]
            group = next((group for group in groups if group.accepts(sample, name, span)), None)
            if group is None:
                groups.append(group := TableGroup(sample, {}, {}))
            group.add(sample, name, span)
    return groups, skipped


def has_forecast_path(sample: TableSample) -> bool:
    """Return whether the name of the file or of its folder suggests weather forecasts."""
    return bool(vocabulary.FORECAST.search(words_of(" ".join(sample.path.parts[-2:]))))


def _without_serial(name: str) -> str:
    """Return a column name without the serial number that some loggers put in it."""
    return re.sub(r"\d{5,}", "", fold(name))


def _time_names(sample: TableSample) -> list[str | int]:
    """Return the name of each time column, or its index if it has no name."""
    return [_without_serial(sample.layout.names[place]) or place for place in sample.time]


def _source_path(folder: Path, path: Path) -> str:
    """Return `path` relative to `folder`, so that both can be moved together.

    The path stays absolute if the two have no folder in common.
    """
    is_apart = folder.parts[:2] != path.parts[:2]
    return (path if is_apart else Path(os.path.relpath(path, folder))).as_posix()
