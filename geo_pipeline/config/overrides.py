"""Overrides: periods that the operator marks as good or faulty, whatever the detector says."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Self

import numpy as np

from geo_pipeline.config.operator_csv import OperatorCsv, read_operator_csv
from geo_pipeline.core.arrays import BoolArray, TextArray
from geo_pipeline.core.calendar import DAY, HOUR, Calendar
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Sites
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.text.cells import fold
from geo_pipeline.text.clocks import read_clock, split_timestamp

COLUMNS = ("site_id", "variable", "start", "end", "status", "reason")
STATUSES = ("good", "faulty", "accepted")


@dataclass(frozen=True)
class Override:
    """One row of the overrides file. It applies to each hour that overlaps `start` to `end`.

    If `variable` is None, the override applies to all variables. If `end` is None, the override
    never ends. The status `accepted` is different: it says that the sensor's level from `start` on
    is its new normal. The `repr` is part of stored fingerprints.
    """

    site_id: str
    variable: str | None
    start: datetime
    end: datetime | None
    status: str
    reason: str | None

    def touches(self, first: datetime, last: datetime) -> bool:
        """Return whether the override overlaps the period from `first` to `last`."""
        return self.start < last and (self.end is None or self.end > first)


@dataclass(frozen=True)
class OverrideMasks:
    """The overrides of a panel, as `[hour, site, variable]` arrays."""

    is_good: BoolArray
    is_faulty: BoolArray
    reason: TextArray
    is_outdated: BoolArray
    """The cell is from before an accepted level of its series, so no model learns from it."""

    @classmethod
    def none(cls, panel: Panel) -> Self:
        """Return masks in which no cell has an override."""
        return cls.of((), panel)

    @classmethod
    def of(cls, overrides: Sequence[Override], panel: Panel) -> Self:
        """Return the masks for a panel. Where two overrides overlap, the later row wins."""
        shape = panel.values.shape
        # Without overrides, a broadcast view saves the memory of a full array.
        reason = np.full(shape, None) if overrides else np.broadcast_to(np.array(None), shape)
        masks = cls(np.zeros(shape, bool), np.zeros(shape, bool), reason, np.zeros(shape, bool))
        for override in overrides:
            first, end = (
                np.datetime64(at.replace(tzinfo=None))
                for at in (override.start - HOUR, override.end or datetime.max.replace(tzinfo=UTC))
            )
            hours = (panel.hours.time > first) & (panel.hours.time < end)
            if override.status == "accepted":
                hours = panel.hours.time <= first
            variables = [
                n for n, v in enumerate(panel.variables) if override.variable in (None, v.name)
            ]
            cells = np.ix_(
                np.flatnonzero(hours),
                np.array([panel.sites.index_by_id[override.site_id]]),
                np.array(variables, int),
            )
            if override.status == "accepted":
                masks.is_outdated[cells] = True
                continue
            masks.is_good[cells] = override.status == "good"
            masks.is_faulty[cells] = override.status == "faulty"
            suffix = f": {override.reason}" if override.reason else ""
            masks.reason[cells] = f"marked faulty by the operator{suffix}"
        return masks


def read_overrides(
    path: Path, sites: Sites, variables: Collection[str], calendar: Calendar
) -> tuple[Override, ...]:
    """Return the rows of an overrides file, or raise InputError for the first wrong row."""
    table, found = read_operator_csv(path, COLUMNS), []
    for line, row in table.rows.items():

        def choice(column: str, known: Collection[str], cell: str, line: int = line) -> str:
            # The report writes an apostrophe before a name that looks like a formula.
            cell = cell if cell in known else cell.removeprefix("'")
            if cell not in known:
                raise InputError(
                    f'{path}, line {line}, column "{column}": "{cell}" is not known. '
                    + suggest(cell, known)
                )
            return cell

        start, end = (_read_time(table, line, column, calendar) for column in ("start", "end"))
        if start is None or (end and end <= start):
            raise InputError(
                f"{path}, line {line}: give a start. The end, if given, must be later."
            )
        variable = choice("variable", variables, row["variable"]) if "variable" in row else None
        site_id = choice("site_id", sites.index_by_id, row.get("site_id", ""))
        status = choice("status", STATUSES, fold(row.get("status", "")))
        if status == "accepted" and end:
            raise InputError(
                f'{path}, line {line}, column "end": an accepted level has no end. '
                "Leave the cell empty."
            )
        found.append(Override(site_id, variable, start, end, status, row.get("reason")))
    return tuple(found)


def _read_time(table: OperatorCsv, line: int, column: str, calendar: Calendar) -> datetime | None:
    """Return the time in a cell in UTC, or None for an empty cell.

    A time without an offset is in the network's time zone. An `end` that is only a date includes
    that whole day.
    """
    if (cell := table.rows[line].get(column)) is None:
        return None
    time_of_day = split_timestamp(cell)[1]
    day, clock = table.day(cell), read_clock(time_of_day, calendar.timezone)
    if day is None or clock is None:
        raise InputError(
            f'{table.path}, line {line}, column "{column}": "{cell}" cannot be used. '
            "Write times as 2024-03-31 or 2024-03-31 14:00."
        )
    local = datetime.combine(day, time()) + timedelta(microseconds=clock.time)
    local += DAY * (column == "end" and not time_of_day)
    if clock.offset is None:
        return local.replace(tzinfo=calendar.zone).astimezone(UTC)
    return (local - timedelta(microseconds=clock.offset)).replace(tzinfo=UTC)
