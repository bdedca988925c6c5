"""The whole network at a glance: its sites, their health, and the tables under the charts."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from geo_pipeline.core.calendar import DAY
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.report.site_problems import Problem

# These keep a report of any network small enough to mail.
MOST_SITES, MOST_CELLS, MOST_ROWS = 1000, 500_000, 100


def totals(period: ReportPeriod) -> dict[str, Any]:
    return period.ask(
        """SELECT coalesce(sum(expected), 0)::BIGINT AS hours, sum(faulty)::BIGINT AS faulty,
            sum(missing)::BIGINT AS missing, sum(estimated)::BIGINT AS mended,
            sum(unchecked)::BIGINT AS unchecked, sum(good + unchecked) / sum(expected) AS sound
        FROM daily_site_health WHERE day BETWEEN $first AND $finished"""
    ).row(0, named=True)


def sites_worst_first(period: ReportPeriod, concerns: Sequence[Problem]) -> list[dict[str, Any]]:
    """By their gravest concern, and then by their share of sound values lately."""
    shares = period.ask(
        """SELECT site_id, sum(good + unchecked) / sum(expected) FROM daily_site_health
        WHERE day BETWEEN $lately AND $finished GROUP BY ALL"""
    )
    sound = dict(shares.rows())
    ranks = {site: n for n, each in reversed(list(enumerate(concerns))) for site in each.sites}
    rows = sorted(
        period.network.sites,
        key=lambda site: (ranks.get(site.site_id, len(concerns)), sound.get(site.site_id, 1)),
    )
    return [
        site.model_dump(include={"site_id", "name", "latitude", "longitude"})
        | {"sound": sound.get(site.site_id)}
        | _state(concerns[ranks[site.site_id]] if site.site_id in ranks else None)
        for site in rows[:MOST_SITES]
    ]


def _state(gravest: Problem | None) -> dict[str, str | None]:
    if gravest is None:
        return {"state": "calm", "kind": None}
    return {"state": "now" if gravest.is_ongoing else "lately", "kind": gravest.kind}


def health(period: ReportPeriod, sites: list[str]) -> dict[str, object]:
    """`unsound[site][day]`: the percentage of faulty and missing values, or -1 for no day."""
    first = max(period.first, period.finished - (MOST_CELLS // len(sites) - 1) * DAY)
    days: list[date] = period.network.calendar.days(first, period.finished)
    rows = period.ask(
        """SELECT site_id, day - $since AS place, ceil(100 * (faulty + missing) / expected) AS share
        FROM daily_site_health WHERE day BETWEEN $since AND $finished AND site_id IN $sites""",
        since=first,
        sites=sites,
    )
    unsound = np.full((len(sites), len(days)), -1)
    site = rows["site_id"].cast(pl.Enum(sites)).to_physical()
    unsound[site.to_numpy(), rows["place"].to_numpy()] = rows["share"].to_numpy()
    return {"days": days, "unsound": unsound.tolist()}


def accuracy(period: ReportPeriod) -> pl.DataFrame:
    """Of each target, from its days' scores."""
    return period.ask(
        """SELECT variable, count(DISTINCT day) AS days,
            sqrt(sum(hours * rmse ** 2) / sum(hours)) AS rmse,
            sqrt(weighted_avg(rmse_over_capacity ** 2, hours)) AS of_capacity,
            sum(hours * bias) / sum(hours) AS bias,
            1 - sqrt(sum(hours * rmse ** 2) FILTER (persistence_rmse NOT NULL)
                / nullif(sum(hours * persistence_rmse ** 2), 0)) AS skill,
            weighted_avg(band_coverage, hours) AS coverage
        FROM forecast_accuracy WHERE day BETWEEN $first AND $finished GROUP BY 1 ORDER BY 1"""
    )


def unusual_consumption(period: ReportPeriod) -> pl.DataFrame:
    """The largest episodes of each variable, with their number in `among`."""
    return period.ask(
        """SELECT site_id, variable, started_at, hours, used / hours AS used,
            expected / hours AS expected, count(*) OVER () AS among
        FROM consumption_episodes WHERE day BETWEEN $first AND $last
        ORDER BY rank() OVER (PARTITION BY variable ORDER BY abs(excess) DESC), 1, 2, 3
        LIMIT $most""",
        most=MOST_ROWS,
    )


def changes(period: ReportPeriod) -> pl.DataFrame:
    """The latest, with their number in `among`."""
    return period.ask(
        """SELECT site_id, began_at, day, reason, json_keys(shifts)[1] AS moved,
            count(*) OVER () AS among
        FROM site_changes WHERE day BETWEEN $first AND $finished
        ORDER BY detected_at DESC, site_id LIMIT $most""",
        most=MOST_ROWS,
    )
