"""Assembly of the report from its sections."""

from datetime import date, datetime
from functools import partial
from pathlib import Path

from geo_pipeline.alerts.alert import site_label
from geo_pipeline.core.episodes import EPISODE_GAP_HOURS
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.publish import publish_results
from geo_pipeline.report import overview
from geo_pipeline.report.cleaning_grades import cleaning_grades
from geo_pipeline.report.coastlines import coastlines
from geo_pipeline.report.hourly_charts import HourlyCharts
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.report.pipeline_problems import pipeline_problems
from geo_pipeline.report.problems import worst_first
from geo_pipeline.report.rendering import render
from geo_pipeline.report.site_problems import site_problems
from geo_pipeline.report.summary import first_summary_day, summaries
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.warehouse import query_session
from geo_pipeline.weather.interface import provider_of

# The section "Needs attention" lists at most this many problems.
MAX_PROBLEMS = 300


def write_report(
    work: Workspace, out: Path, first: date | None = None, last: date | None = None
) -> int:
    """Return the number of problems that need attention, after writing the report to `out`.

    The report covers the days from `first` to `last`, by default all days in the store.
    """
    publish_results(work)
    network = work.network

    def local_time(time: datetime) -> str:
        return f"{time.astimezone(network.calendar.zone):%Y-%m-%d %H:%M}"

    with query_session(work.store) as run_query:
        period = ReportPeriod.of(work, run_query, first, last)
        problems = worst_first(
            [*site_problems(period), *([] if last else pipeline_problems(work, period))]
        )
        sites = overview.sites_worst_first(period, problems)
        ids = [site["site_id"] for site in sites]
        charts = HourlyCharts.of(period, len(sites))
        # The data that report.js needs for all sites.
        shared = {
            "sites": [site | {"label": site_label(network, site["site_id"])} for site in sites],
            "variables": [
                {
                    "name": variable.name,
                    "unit": variable.unit,
                    "role": variable.role,
                    "isAngle": variable.is_circular,
                }
                for variable in network.variables
            ],
            "health": overview.health(period, ids),
            "times": charts.local_times,
            "firstHour": network.calendar.midnight(charts.since).isoformat(),
            "coastlines": coastlines(network.sites),
            "totals": charts.totals(),
            "horizons": overview.errors_by_horizon(period),
            "maxGapHours": EPISODE_GAP_HOURS,
        }
        summary_since = first_summary_day(period)
        page = render(
            "report.html",
            network=network,
            period=period,
            written=local_time(work.now),
            problems=problems[:MAX_PROBLEMS],
            summary_since=summary_since,
            summaries=summaries(period, summary_since),
            problem_count=len(problems),
            totals=overview.totals(period),
            sites=sites,
            site_indexes={site_id: index for index, site_id in enumerate(ids)},
            since=charts.since,
            accuracy=overview.accuracy(period),
            consumption=overview.unusual_consumption(period),
            changes=overview.changes(period),
            grades=cleaning_grades(period),
            provider=provider_of(network.settings.weather),
            shared=shared,
            packed_sites=list(charts.packed_sites(ids)),
            local_time=local_time,
            site_label=partial(site_label, network),
        )
    write_atomically(out, page)
    return len(problems)
