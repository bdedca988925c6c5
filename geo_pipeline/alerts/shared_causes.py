"""Makes one alert of a problem that several sites share, such as one faulty weather station."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from geo_pipeline.alerts.alert import Alert, site_label
from geo_pipeline.config.alert_settings import AlertKind
from geo_pipeline.config.network import Network
from geo_pipeline.text.wording import count, first_few

# A fault's text has its readings, so two equal texts have one cause. Other problems need this many.
MIN_SITES = 3


class SiteProblem(NamedTuple):
    """An alert at one site. `text` is its message without the site."""

    site_id: str
    kind: AlertKind
    variable: str | None
    started_at: datetime
    text: str


def one_alert_per_cause(
    network: Network, problems: Iterable[SiteProblem], now: datetime
) -> Iterator[Alert]:
    """Yield the alerts. Each group of sites gets its own, because channels can choose groups."""
    sites_of = defaultdict(list)
    for each in sorted(problems, key=lambda each: each.site_id):
        group = network.sites.rows[network.sites.index_by_id[each.site_id]].group
        sites_of[group, each._replace(site_id="")].append(each.site_id)
    for (_, problem), sites in sites_of.items():
        is_shared = problem.kind == "fault" or len(sites) >= MIN_SITES
        for site_id, *others in [sites] if is_shared else ([site] for site in sites):
            more = f" and {count(len(others), 'more site')} ({first_few(others)})" if others else ""
            message = f"{site_label(network, site_id)}{more}: {problem.text}"
            yield Alert(site_id, problem.kind, problem.variable, problem.started_at, now, message)
