"""Hourly values as one dense array that knows its hours, sites and variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Variable


@dataclass(frozen=True)
class Panel:
    """`values[hour, site, variable]`, NaN where there is none."""

    hours: Hours
    sites: Sites
    variables: tuple[Variable, ...]
    values: FloatArray

    @classmethod
    def join(cls, days: Sequence[Self]) -> Self:
        """Consecutive days as one panel."""
        return replace(
            days[0],
            hours=Hours.join([day.hours for day in days]),
            values=np.concatenate([day.values for day in days]),
        )

    def with_values(self, values: FloatArray) -> Self:
        return replace(self, values=values)

    def without(self, cells: BoolArray) -> Self:
        return self.with_values(np.where(cells, np.nan, self.values))

    def during(self, hours: BoolArray) -> Self:
        return replace(self, hours=self.hours[hours], values=self.values[hours])

    def at(self, sites: IntArray) -> Self:
        rows = tuple(self.sites.rows[site] for site in sites)
        return replace(self, sites=Sites(rows), values=self.values[:, sites])

    def where(self, test: Callable[[Variable], bool]) -> BoolArray:
        """A mask along the variable axis."""
        return np.array([test(variable) for variable in self.variables], dtype=bool)

    @property
    def is_target(self) -> BoolArray:
        return self.where(lambda variable: variable.is_target)

    @property
    def is_circular(self) -> BoolArray:
        return self.where(lambda variable: variable.is_circular)

    @property
    def is_category(self) -> BoolArray:
        return self.where(lambda variable: variable.is_category)

    @property
    def is_resting(self) -> BoolArray:
        """The cells with a value that can truly last, such as no rain or saturated air."""
        cells = np.zeros(self.values.shape, bool)
        for index, variable in enumerate(self.variables):
            cells[:, :, index] = np.isin(self.values[:, :, index], variable.resting)
        return cells

    def only(self, test: Callable[[Variable], bool]) -> Self:
        kept = tuple(filter(test, self.variables))
        return replace(self, variables=kept, values=self.values[:, :, self.where(test)])

    @property
    def last_day(self) -> BoolArray:
        return self.hours.day == self.hours.day[-1]

    @property
    def days_with_values(self) -> int:
        return len(np.unique(self.hours.day[np.isfinite(self.values).any(axis=(1, 2))]))

    def clip(self, values: FloatArray) -> FloatArray:
        """Estimates, kept to what each variable can be."""
        low, high = np.array([variable.natural for variable in self.variables]).reshape(-1, 2).T
        return values.clip(low, high)

    def locate(self, rows: pl.DataFrame) -> tuple[IntArray, IntArray, IntArray]:
        """The cell of each row of a table with time, site_id and variable."""
        return locate(rows, self.hours, self.sites, "variable", [v.name for v in self.variables])


def locate(
    rows: pl.DataFrame, hours: Hours, sites: Sites, column: str, names: Sequence[str]
) -> tuple[IntArray, IntArray, IntArray]:
    """For each row, its position among the hours, the sites, and the names in one more column."""

    def positions(of: str, among: Sequence[str]) -> IntArray:
        return rows[of].cast(pl.Enum(among)).to_physical().to_numpy().astype(np.int64)

    hour = np.searchsorted(hours.time, rows["time"].to_numpy())
    return hour, positions("site_id", sites.ids), positions(column, names)


def by_day_and_hour(hours: Hours, values: FloatArray) -> FloatArray:
    """Rearrange `[hour, ...]` to `[day, hour on the clock, ...]`.

    The hour that daylight saving skips is NaN; of the one that it repeats, the second counts.
    """
    days = hours.day_index
    table = np.full((days[-1] + 1, 24, *values.shape[1:]), np.nan)
    table[days, hours.clock] = values
    return table
