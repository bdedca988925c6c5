"""Follow the editions of the weather forecast through time."""

from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Calendar
from geo_pipeline.core.panel import Panel
from geo_pipeline.forecast.rolling.issues import as_utc
from geo_pipeline.models import stats

# In the mean of the editions, an edition that is this many hours older has half the weight.
HALF_LIFE_HOURS = 24
ONE_HOUR = np.timedelta64(1, "h")


class KnownWeather:
    """The weather forecast for each hour, as it was known at times that only move forward.

    `day_ahead` is the repaired weather of each day, which is known from that day's gate on.
    `editions` are tables of the hours of all editions, in the order of issue.
    """

    def __init__(
        self, day_ahead: Panel, calendar: Calendar, editions: Iterable[pl.DataFrame]
    ) -> None:
        self._day_ahead, hours, shape = day_ahead, day_ahead.hours, day_ahead.values.shape
        gates = [as_utc(calendar.gate_of(day.item())) for day in hours.day[hours.day_starts]]
        self._gates = np.array(gates)[hours.day_index, None, None]
        self._issued = np.full(shape, np.datetime64("1900-01-01", "us"))
        self._newest = np.full(shape, np.nan)
        self._sum, self._weight = np.zeros((2, *shape))
        self._editions = (edition for rows in editions for edition in self._split(rows))
        self._next = next(self._editions, None)

    def at(self, moment: datetime, hours: slice) -> FloatArray:
        """Return the newest forecast and the mean of the editions: `[2, hour, site, variable]`.

        The mean is often the better forecast, because the editions' errors partly cancel.
        """
        now = as_utc(moment)
        while self._next and self._next[0] <= now:
            self._add(*self._next)
            self._next = next(self._editions, None)
        panel, gates, edition = self._day_ahead, self._gates[hours], self._newest[hours]
        is_repaired = (gates <= now) & (self._issued[hours] <= gates)
        is_repaired &= np.isfinite(panel.values[hours])
        newest = np.where(is_repaired, panel.values[hours], edition)
        has_mean = (newest == edition) & ~(panel.is_circular | panel.is_category)
        has_mean &= self._weight[hours] > 1
        mean = stats.ratio(self._sum[hours], self._weight[hours])
        return np.stack([newest, np.where(has_mean, mean, newest)])

    def _add(self, issued: np.datetime64, cells: np.ndarray, values: FloatArray) -> None:
        decay = 0.5 ** ((issued - self._issued.flat[cells]) / ONE_HOUR / HALF_LIFE_HOURS).clip(
            0, 99
        )
        self._sum.flat[cells] = self._sum.flat[cells] * decay + values
        self._weight.flat[cells] = self._weight.flat[cells] * decay + 1
        self._issued.flat[cells], self._newest.flat[cells] = issued, values

    def _split(self, rows: pl.DataFrame) -> Iterator[tuple[np.datetime64, np.ndarray, FloatArray]]:
        """Yield each edition's time of issue, and its cells in the panel with their values."""
        panel, key = self._day_ahead, ["issued", "site_id", "variable", "time"]
        first, last = (pl.lit(time.item()).dt.replace_time_zone("UTC") for time in self._ends)
        rows = rows.filter(pl.col("time").is_between(first, last))
        sites = pl.DataFrame({"site_id": panel.sites.ids})
        shared = rows.filter(pl.col("site_id").is_null()).drop("site_id").join(sites, how="cross")
        own = rows.join(sites, "site_id", "semi", maintain_order="left")
        rows = pl.concat([shared.join(own, key, "anti"), own], how="diagonal").sort("issued")
        cells = np.ravel_multi_index(panel.locate(rows), panel.values.shape)
        issued, values = rows["issued"].to_numpy(), rows["value"].to_numpy()
        times, starts = np.unique(issued, return_index=True)
        return zip(times, np.split(cells, starts[1:]), np.split(values, starts[1:]), strict=False)

    @property
    def _ends(self) -> np.ndarray:
        return self._day_ahead.hours.time[[0, -1]]
