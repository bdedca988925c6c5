"""The panel: hourly values of all sites and variables in one dense array."""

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
    """Hourly values as `values[hour, site, variable]`, with the labels of the three axes.

    A missing value is NaN. A cell is one entry of `values`.
    """

    hours: Hours
    sites: Sites
    variables: tuple[Variable, ...]
    values: FloatArray

    @classmethod
    def join(cls, days: Sequence[Self]) -> Self:
        """Return one panel made of the panels of consecutive days."""
        return replace(
            days[0],
            hours=Hours.join([day.hours for day in days]),
            values=np.concatenate([day.values for day in days]),
        )

    def with_values(self, values: FloatArray) -> Self:
        """Return a panel with the same axes and other values."""
        return replace(self, values=values)

    def without(self, cells: BoolArray) -> Self:
        """Return a copy in which the cells of the mask are NaN."""
        return self.with_values(np.where(cells, np.nan, self.values))

    def during(self, hours: BoolArray) -> Self:
        """Return a panel with only the hours of the mask."""
        return replace(self, hours=self.hours[hours], values=self.values[hours])

    def at(self, sites: IntArray) -> Self:
        """Return a panel with only the sites at these positions."""
        rows = tuple(self.sites.rows[site] for site in sites)
        return replace(self, sites=Sites(rows), values=self.values[:, sites])

    def where(self, predicate: Callable[[Variable], bool]) -> BoolArray:
        """Return a `[variable]` mask of the variables for which the predicate is true."""
        return np.array([predicate(variable) for variable in self.variables], dtype=bool)

    @property
    def is_target(self) -> BoolArray:
        """Return a `[variable]` mask of the targets."""
        return self.where(lambda variable: variable.is_target)

    @property
    def is_circular(self) -> BoolArray:
        """Return a `[variable]` mask of the directions."""
        return self.where(lambda variable: variable.is_circular)

    @property
    def is_category(self) -> BoolArray:
        """Return a `[variable]` mask of the categories."""
        return self.where(lambda variable: variable.is_category)

    @property
    def is_resting(self) -> BoolArray:
        """Return a mask of the cells that hold a resting value, such as zero rain.

        A resting value can stay the same for days although the sensor works.
        """
        cells = np.zeros(self.values.shape, bool)
        for index, variable in enumerate(self.variables):
            cells[:, :, index] = np.isin(self.values[:, :, index], variable.resting)
        return cells

    def only(self, predicate: Callable[[Variable], bool]) -> Self:
        """Return a panel with only the variables for which the predicate is true."""
        kept = tuple(filter(predicate, self.variables))
        return replace(self, variables=kept, values=self.values[:, :, self.where(predicate)])

    @property
    def last_day(self) -> BoolArray:
        """Return an `[hour]` mask of the last day."""
        return self.hours.day == self.hours.day[-1]

    @property
    def days_with_values(self) -> int:
        """Return the number of days that have at least one value."""
        return len(np.unique(self.hours.day[np.isfinite(self.values).any(axis=(1, 2))]))

    def clip(self, values: FloatArray) -> FloatArray:
        """Return `[..., variable]` values, clipped to the natural range of each variable."""
        low, high = np.array([variable.natural for variable in self.variables]).reshape(-1, 2).T
        return values.clip(low, high)

    def series_index(self, site_id: str, variable: str) -> tuple[int, int]:
        """Return the indices of a site and of a variable, from their names."""
        return self.sites.index_by_id[site_id], [v.name for v in self.variables].index(variable)

    def first_of(self, quantity: str) -> FloatArray:
        """Return the first variable of a quantity as `[hour, site]`, in the quantity's base unit.

        The result is all NaN if the panel has no such variable.
        """
        for index, variable in enumerate(self.variables):
            if variable.quantity == quantity:
                return variable.in_first_unit(self.values[:, :, index])
        return np.full(self.values.shape[:2], np.nan)

    def last_days(self, count: int) -> Self:
        """Return a panel with only the last days."""
        days = self.hours.day_index
        return self.during(days > days[-1] - count)

    def locate(self, rows: pl.DataFrame) -> tuple[IntArray, IntArray, IntArray]:
        """Return the hour, site and variable index of each row of a table.

        The table needs the columns `time`, `site_id` and `variable`.
        """
        return locate(rows, self.hours, self.sites, "variable", [v.name for v in self.variables])


def locate(
    rows: pl.DataFrame, hours: Hours, sites: Sites, column: str, names: Sequence[str]
) -> tuple[IntArray, IntArray, IntArray]:
    """Return three indices for each row: of its hour, of its site, and of `column` in `names`."""

    def positions(of: str, among: pl.Enum) -> IntArray:
        return rows[of].cast(among).to_physical().to_numpy().astype(np.int64)

    hour = np.searchsorted(hours.time, rows["time"].to_numpy())
    return hour, positions("site_id", sites.enum), positions(column, pl.Enum(names))


def by_day_and_hour(hours: Hours, values: FloatArray) -> FloatArray:
    """Return `[hour, ...]` values rearranged to `[day, local hour, ...]`.

    When daylight saving skips an hour, that hour is NaN. When it repeats an hour, the second value
    is used.
    """
    days = hours.day_index
    table = np.full((days[-1] + 1, 24, *values.shape[1:]), np.nan)
    table[days, hours.clock] = values
    return table
