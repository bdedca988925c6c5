"""The operator's own verdicts: spans of a sensor that are good or faulty. They always win."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Self

import numpy as np

from geo_pipeline.config.operator_csv import TypedTable, read_typed_table
from geo_pipeline.core.arrays import BoolArray, TextArray
from geo_pipeline.core.calendar import DAY, HOUR, Calendar
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Sites
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.text.cells import fold
from geo_pipeline.text.clocks import read_clock, split_timestamp

COLUMNS = ("site_id", "variable", "start", "end", "status", "reason")
STATUSES = ("good", "faulty")


@dataclass(frozen=True)
class Override:
    """Of the hours that overlap `start` up to `end`. No `variable` is all; no `end`, for good."""

    site_id: str
    variable: str | None
    start: datetime
    end: datetime | None
    status: str
    reason: str | None

    def touches(self, first: datetime, last: datetime) -> bool:
        return self.start < last and (self.end is None or self.end > first)


@dataclass(frozen=True)
class OverrideMasks:
    """Overrides on the cells of a panel."""

    is_good: BoolArray
    is_faulty: BoolArray
    reason: TextArray

    @classmethod
    def none(cls, panel: Panel) -> Self:
        return cls.of((), panel)

    @classmethod
    def of(cls, overrides: Sequence[Override], panel: Panel) -> Self:
        """Where two overlap, the later line wins."""
        shape = panel.values.shape
        reason = np.full(shape, None) if overrides else np.broadcast_to(np.array(None), shape)
        marks = cls(np.zeros(shape, bool), np.zeros(shape, bool), reason)
        for each in overrides:
            first, end = (
                np.datetime64(at.replace(tzinfo=None))
                for at in (each.start - HOUR, each.end or datetime.max.replace(tzinfo=UTC))
            )
            hours = (panel.hours.time > first) & (panel.hours.time < end)
            variables = [
                n for n, v in enumerate(panel.variables) if each.variable in (None, v.name)
            ]
            cells = np.ix_(
                np.flatnonzero(hours),
                np.array([panel.sites.index_by_id[each.site_id]]),
                np.array(variables, int),
            )
            marks.is_good[cells], marks.is_faulty[cells] = (each.status == s for s in STATUSES)
            why = f": {each.reason}" if each.reason else ""
            marks.reason[cells] = f"marked faulty by the operator{why}"
        return marks


def read_overrides(
    path: Path, sites: Sites, variables: Collection[str], calendar: Calendar
) -> tuple[Override, ...]:
    table, found = read_typed_table(path, COLUMNS), []
    for line, row in table.rows.items():

        def choice(column: str, known: Collection[str], cell: str, line: int = line) -> str:
            if cell not in known:
                raise InputError(
                    f'{path}, line {line}, column "{column}": "{cell}" is not known. '
                    + suggest(cell, known)
                )
            return cell

        start, end = (_moment(table, line, column, calendar) for column in ("start", "end"))
        if start is None or (end and end <= start):
            raise InputError(f"{path}, line {line}: give a start, and any end after it.")
        variable = choice("variable", variables, row["variable"]) if "variable" in row else None
        site_id = choice("site_id", sites.index_by_id, row.get("site_id", ""))
        status = choice("status", STATUSES, fold(row.get("status", "")))
        found.append(Override(site_id, variable, start, end, status, row.get("reason")))
    return tuple(found)


def _moment(table: TypedTable, line: int, column: str, calendar: Calendar) -> datetime | None:
    """On the network's clock unless it has an offset. An end without a time includes its day."""
    if (cell := table.rows[line].get(column)) is None:
        return None
    written = split_timestamp(cell)[1]
    day, clock = table.day(cell), read_clock(written, calendar.timezone)
    if day is None or clock is None:
        raise InputError(
            f'{table.path}, line {line}, column "{column}": "{cell}" cannot be used. '
            "Write times as 2024-03-31 or 2024-03-31 14:00."
        )
    wall = datetime.combine(day, time()) + timedelta(microseconds=clock.time)
    wall += DAY * (column == "end" and not written)
    if clock.offset is None:
        return wall.replace(tzinfo=calendar.zone).astimezone(UTC)
    return (wall - timedelta(microseconds=clock.offset)).replace(tzinfo=UTC)
