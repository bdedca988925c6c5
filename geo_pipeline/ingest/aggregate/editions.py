"""Compute the hourly values of each edition of a weather forecast, for the rolling forecasts."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.limits import possible_limits
from geo_pipeline.ingest.aggregate.hourly_values import VariableSamples, to_hours
from geo_pipeline.ingest.aggregate.periods import PERIOD_DAYS, FourWeekPeriod
from geo_pipeline.ingest.aggregate.sorted_samples import LoadSamples, SortedSamples
from geo_pipeline.ingest.aggregate.timeline import HourGrid
from geo_pipeline.ingest.aggregate.upsample import upsample
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.parse.value_columns import value_column
from geo_pipeline.text.clocks import HOUR, SECOND

TIME = pl.Datetime("us", "UTC")
# `day` is the day of issue. `site_id` is null in a source that applies to all sites.
EDITIONS_SCHEMA = pl.Schema(
    {
        "day": pl.Date(),
        "issued": TIME,
        "site_id": pl.String(),
        "variable": pl.String(),
        "time": TIME,
        "value": pl.Float64(),
    }
)
# An edition is kept this far beyond the horizon, because it is still used while it gets older.
EXTRA_HOURS = 72


def aggregate_editions(network: Network, period: FourWeekPeriod, load: LoadSamples) -> pl.DataFrame:
    """Return the hours of the editions that were issued in a period, in the order of issue.

    The result is empty if the network has no rolling forecasts.
    """
    parts = [EDITIONS_SCHEMA.to_frame()]
    for number, source in enumerate(network.settings.sources):
        reports = sorted((r for r in period.reports if r.source == number), key=lambda r: r.order)
        if reports and source.issued is not None and network.settings.forecast.horizon_hours:
            parts += _of_source(network, period, reports, load)
    order = "issued", "site_id", "variable", "time"
    return pl.concat(parts).unique(order, keep="last", maintain_order=True).sort(order)


def _of_source(
    network: Network, period: FourWeekPeriod, reports: Sequence[FileReport], load: LoadSamples
) -> Iterator[pl.DataFrame]:
    """Yield the rows of each variable. Each edition of each site is aggregated like one site."""
    calendar, end = network.calendar, period.first + PERIOD_DAYS * DAY
    reach = (network.settings.forecast.horizon_hours or 0) + EXTRA_HOURS
    first, last = (int(calendar.midnight(day).timestamp()) * SECOND for day in (period.first, end))
    is_wanted = pl.col("issued").is_between(first, last, "left")
    is_wanted &= (pl.col("moment") - pl.col("issued")).is_between(-24 * HOUR, reach * HOUR)
    samples = {report.key: load(report).filter(is_wanted) for report in reports}
    key = ["site", "issued"]
    editions = pl.concat(rows.select(key) for rows in samples.values()).unique().sort(key)
    if editions.is_empty():
        return
    numbered = editions.with_columns(edition=pl.int_range(pl.len(), dtype=pl.Int32))

    def load_numbered(report: FileReport) -> pl.DataFrame:
        rows = samples[report.key].join(numbered, key, maintain_order="left")
        return rows.drop(key).rename({"edition": "site"})

    grid = HourGrid.of(calendar, period.first - 2 * DAY, end + (reach // 24 + 2) * DAY)
    series, source = SortedSamples.of(reports, load_numbered, grid), reports[0].source
    sites, issued = (editions[name].to_numpy() for name in key)
    site_ids = pl.Series([*network.sites.ids, None]).gather(sites)
    low, high = possible_limits(network.variables, network.sites)
    low, high = np.vstack([low, low.min(axis=0)]), np.vstack([high, high.max(axis=0)])
    hold = int(network.settings.sources[source].hold_hours * HOUR)
    for index, variable in enumerate(network.variables):
        name = value_column(network, variable.name)
        if variable.role != "forecast" or name not in series.samples.columns:
            continue
        mapping = network.column_mappings[source][variable.name]
        own, limits = series.as_ends if mapping.label == "end" else series, (low, high)
        lows, highs = (each[sites, index] for each in limits)
        hours = to_hours(VariableSamples(own, name, variable, mapping, lows, highs, hold), (0, 0))[
            0
        ]
        hours = (hours if variable.is_amount else upsample(hours, variable, grid)).drop_nulls(
            "value"
        )
        edition = hours["site"].to_numpy()
        columns = {
            "day": grid.days[grid.hour_of(issued[edition])].astype(np.int32),
            "issued": issued[edition],
            "site_id": site_ids.gather(edition),
            "variable": pl.repeat(variable.name, len(hours), eager=True),
            "time": grid.edges[hours["hour"].to_numpy()],
            "value": hours["value"].round_sig_figs(12),
        }
        yield pl.DataFrame(columns).cast(EDITIONS_SCHEMA)
