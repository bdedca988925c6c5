"""The report, put together."""

from datetime import date, datetime
from functools import partial
from pathlib import Path

from geo_pipeline.alerts.alert import site_label
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.publish import publish_results
from geo_pipeline.report import overview
from geo_pipeline.report.cleaning_grades import trust
from geo_pipeline.report.hourly_charts import HourlyCharts
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.report.pipeline_problems import of_pipeline
from geo_pipeline.report.rendering import render
from geo_pipeline.report.site_problems import of_sites, worst_first
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.warehouse import query_session

MOST_CONCERNS = 300


def write_report(
    work: Workspace, out: Path, first: date | None = None, last: date | None = None
) -> int:
    """On these days, by default all in the store. Returns how many matters need attention."""
    publish_results(work)
    network = work.network

    def local(moment: datetime) -> str:
        return f"{moment.astimezone(network.calendar.zone):%Y-%m-%d %H:%M}"

    with query_session(work.store) as ask:
        period = ReportPeriod.of(network, ask, first, last)
        concerns = worst_first([*of_sites(period), *([] if last else of_pipeline(work, period))])
        sites = overview.sites_worst_first(period, concerns)
        ids = [site["site_id"] for site in sites]
        series = HourlyCharts.of(period, len(sites))
        shared = {
            "sites": [site | {"label": site_label(network, site["site_id"])} for site in sites],
            "variables": [
                {"name": v.name, "unit": v.unit, "role": v.role, "isAngle": v.is_circular}
                for v in network.variables
            ],
            "health": overview.health(period, ids),
            "clock": series.clock,
            "totals": series.totals(),
        }
        page = render(
            "report.html",
            network=network,
            period=period,
            written=local(work.now),
            concerns=concerns[:MOST_CONCERNS],
            concern_count=len(concerns),
            totals=overview.totals(period),
            sites=sites,
            places={site_id: place for place, site_id in enumerate(ids)},
            since=series.since,
            accuracy=overview.accuracy(period),
            consumption=overview.unusual_consumption(period),
            changes=overview.changes(period),
            trust=trust(period),
            shared=shared,
            packs=list(series.packs(ids)),
            local=local,
            where=partial(site_label, network),
        )
    write_atomically(out, page)
    return len(concerns)
