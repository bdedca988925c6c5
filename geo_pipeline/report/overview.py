"""The report's totals and tables: sites, health, forecast errors, consumption and changes."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from geo_pipeline.core.calendar import DAY
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.report.problems import Problem

# These limits keep the report of a large network small enough to send by email.
MAX_SITES = 1000
MAX_HEALTH_CELLS = 500_000  # sites times days
MAX_TABLE_ROWS = 100


def totals(period: ReportPeriod) -> dict[str, Any]:
    """Return the number of expected values, their counts by status, and the valid share."""
    return period.query(
        """SELECT coalesce(sum(expected), 0)::BIGINT AS hours, sum(faulty)::BIGINT AS faulty,
            sum(missing)::BIGINT AS missing, sum(estimated)::BIGINT AS repaired,
            sum(unchecked)::BIGINT AS unchecked,
            sum(good + unchecked) / sum(expected) AS valid
        FROM daily_site_health WHERE day BETWEEN $first AND $finished"""
    ).row(0, named=True)


def sites_worst_first(period: ReportPeriod, problems: Sequence[Problem]) -> list[dict[str, Any]]:
    """Return a row for each site, sorted by its worst problem and then by its recent valid share.

    `problems` must already be sorted with the worst first.
    """
    shares = period.query(
        """SELECT site_id, sum(good + unchecked) / sum(expected) FROM daily_site_health
        WHERE day BETWEEN $first_recent AND $finished GROUP BY ALL"""
    )
    valid = dict(shares.rows())
    ranks = {site: n for n, each in reversed(list(enumerate(problems))) for site in each.sites}
    rows = sorted(
        period.network.sites,
        key=lambda site: (ranks.get(site.site_id, len(problems)), valid.get(site.site_id, 1)),
    )
    return [
        site.model_dump(include={"site_id", "name", "latitude", "longitude"})
        | {"valid": valid.get(site.site_id)}
        | _state(problems[ranks[site.site_id]] if site.site_id in ranks else None)
        for site in rows[:MAX_SITES]
    ]


def _state(worst: Problem | None) -> dict[str, str | None]:
    if worst is None:
        return {"state": "ok", "kind": None}
    return {"state": "ongoing" if worst.is_ongoing else "ended", "kind": worst.kind}


def health(period: ReportPeriod, sites: list[str]) -> dict[str, object]:
    """Return the data of the health chart: `days` and `invalid[site][day]`.

    `invalid` is the percentage of faulty and missing values, or -1 if the site has no results for
    that day.
    """
    first = max(period.first, period.finished - (MAX_HEALTH_CELLS // len(sites) - 1) * DAY)
    days: list[date] = period.network.calendar.days(first, period.finished)
    rows = period.query(
        """SELECT site_id, day - $since AS day_index,
            ceil(100 * (faulty + missing) / expected) AS share
        FROM daily_site_health WHERE day BETWEEN $since AND $finished AND site_id IN $sites""",
        since=first,
        sites=sites,
    )
    invalid = np.full((len(sites), len(days)), -1)
    site = rows["site_id"].cast(pl.Enum(sites)).to_physical()
    invalid[site.to_numpy(), rows["day_index"].to_numpy()] = rows["share"].to_numpy()
    return {"days": days, "invalid": invalid.tolist()}


def accuracy(period: ReportPeriod) -> pl.DataFrame:
    """Return the forecast errors of each target, combined from the daily scores."""
    return period.query(
        """SELECT variable, count(DISTINCT day) AS days,
            sqrt(sum(hours * rmse ** 2) / sum(hours)) AS rmse,
            sqrt(weighted_avg(rmse_over_capacity ** 2, hours)) AS of_capacity,
            sum(hours * bias) / sum(hours) AS bias,
            1 - sqrt(sum(hours * rmse ** 2) FILTER (persistence_rmse NOT NULL)
                / nullif(sum(hours * persistence_rmse ** 2), 0)) AS skill,
            weighted_avg(band_coverage, hours) AS coverage
        FROM forecast_accuracy WHERE day BETWEEN $first AND $finished GROUP BY 1 ORDER BY 1"""
    )


def errors_by_horizon(period: ReportPeriod) -> list[dict[str, object]]:
    """Return the errors of each target's rolling forecasts, as a list for each horizon."""
    rows = period.query(
        """SELECT variable, horizon_hours, rmse, persistence_rmse, last_reading_rmse, band_coverage
        FROM forecast_accuracy_by_horizon ORDER BY variable, horizon_hours"""
    ).with_columns(pl.selectors.float().round_sig_figs(4))
    return rows.group_by("variable", maintain_order=True).agg(pl.all()).to_dicts()


def unusual_consumption(period: ReportPeriod) -> pl.DataFrame:
    """Return the largest episodes of each variable. The column `total` counts all episodes."""
    return period.query(
        """SELECT site_id, variable, started_at, hours, used / hours AS used,
            expected / hours AS expected, count(*) OVER () AS total
        FROM consumption_episodes WHERE day BETWEEN $first AND $last
        ORDER BY rank() OVER (PARTITION BY variable ORDER BY abs(excess) DESC), 1, 2, 3
        LIMIT $max_rows""",
        max_rows=MAX_TABLE_ROWS,
    )


def changes(period: ReportPeriod) -> pl.DataFrame:
    """Return the latest lasting changes. The column `total` counts all changes."""
    return period.query(
        """SELECT site_id, began_at, day, reason, json_keys(shifts)[1] AS changed_variable,
            count(*) OVER () AS total
        FROM site_changes WHERE day BETWEEN $first AND $finished
        ORDER BY detected_at DESC, site_id LIMIT $max_rows""",
        max_rows=MAX_TABLE_ROWS,
    )
