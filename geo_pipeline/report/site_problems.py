"""Problems at sites, for the section "Needs attention": outages, gaps, changes and faults."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from geo_pipeline.alerts.alert import local_day_text, local_time_text
from geo_pipeline.core.calendar import HOUR
from geo_pipeline.core.episodes import EPISODE_GAP_HOURS
from geo_pipeline.forecast.model_choice import LATE_SOLAR_HOURS
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.text.wording import count, first_few

# The order in the report. Ongoing problems of any kind come before problems that have ended.
KINDS_WORST_FIRST = (
    "results",
    "outage",
    "silent",
    "change",
    "fault",
    "files",
    "curtailment",
    "consumption",
    "forecast",
)
# This many sites with an identical problem probably share a cause, such as one weather station.
MIN_SITES_TO_MERGE = 3


@dataclass(frozen=True)
class Problem:
    """One line of the section "Needs attention".

    A problem without `sites` concerns the whole network. `hours` is its length. The line links to
    the chart of `variable` at the time `since`.
    """

    kind: str
    text: str
    is_ongoing: bool
    hours: float = 0
    sites: tuple[str, ...] = ()
    variable: str | None = None
    since: datetime | None = None


def worst_first(problems: Iterable[Problem]) -> list[Problem]:
    """Return the problems with the worst first. A problem that many sites share is listed once."""
    groups = defaultdict(list)
    for each in problems:
        groups[replace(each, sites=())].append(each)
    merged = []
    for shared, group in groups.items():
        sites = tuple(sorted(site for each in group for site in each.sites))
        merged += [replace(shared, sites=sites)] if len(group) >= MIN_SITES_TO_MERGE else group
    return sorted(
        merged,
        key=lambda each: (
            not each.is_ongoing,
            KINDS_WORST_FIRST.index(each.kind),
            -each.hours,
            each.sites,
            each.text,
        ),
    )


def site_problems(period: ReportPeriod) -> Iterator[Problem]:
    """Yield the problems of all sites in the period's recent days."""
    for find in (_events, _silences, _changes, _faults, _consumption):
        yield from find(period)


def _events(period: ReportPeriod) -> Iterator[Problem]:
    """Yield the outages and curtailments.

    An event is ongoing until the site has normal output again. That output must exceed 1% of the
    site's recent maximum, so that an hour without sun or wind does not end the event.
    """
    network = period.network
    rows = period.query(
        """SELECT site_id, variable, event, count(*), min(time), max(time),
            arg_max(reason, time), any_value(last_output)
        FROM (
            FROM repaired_readings WHERE day BETWEEN $first_recent AND $finished AND event NOT NULL
        )
        LEFT JOIN (
            SELECT site_id, variable, max(time) AS last_output FROM (
                FROM repaired_readings
                WHERE day BETWEEN $first_recent AND $last AND event IS NULL AND status = 'good'
                    AND variable IN $targets
                QUALIFY abs(raw) > max(abs(raw)) OVER (PARTITION BY site_id, variable) / 100
            ) GROUP BY ALL
        ) USING (site_id, variable)
        GROUP BY ALL""",
        targets=[target.name for target in network.targets] or [""],
    )
    for site, variable, event, hours, first, last, reason, last_output in rows.rows():
        if hours >= network.settings.alerts.fault_hours:
            what = f"No {variable}" if event == "outage" else f"Curtailed {variable}"
            text = (
                f"{what} in {count(hours, 'hour')} from {local_time_text(network, first)} "
                f"to {local_time_text(network, last + HOUR)}. In the last of these hours: {reason}."
            )
            is_ongoing = last_output is None or last_output < last
            yield Problem(event, text, is_ongoing, hours, (site,), variable, first)


def _silences(period: ReportPeriod) -> Iterator[Problem]:
    """Yield each site's longest closed gap, and all gaps that are still open.

    A solar site needs a longer gap, because its logger may be switched off at night.
    """
    network = period.network
    min_hours = network.settings.alerts.silent_hours
    if network.settings.kind == "solar":
        min_hours = max(min_hours, LATE_SOLAR_HOURS)
    rows = period.query(
        """WITH readings AS NOT MATERIALIZED (
            FROM hourly_readings WHERE coalesce(value, impossible) NOT NULL AND day <= $last
        ), reported AS (
            SELECT site_id, variable, time FROM readings WHERE day >= $first_recent UNION ALL
            SELECT site_id, variable, max(time) FROM readings WHERE day < $first_recent GROUP BY ALL
        ), gaps AS (
            SELECT site_id, variable, time + INTERVAL 1 HOUR AS since,
                lead(time) OVER (PARTITION BY site_id, variable ORDER BY time) AS until,
                (epoch(coalesce(until, $end)) - epoch(since)) // 3600 AS hours
            FROM reported SEMI JOIN (FROM hourly_readings WHERE day = $finished) USING (site_id)
            QUALIFY hours >= $min_hours AND since < $end
        )
        SELECT site_id, since, until IS NULL AS is_open, hours::INTEGER,
            string_agg(variable, chr(0) ORDER BY variable) AS variables
        FROM gaps WHERE variable IN $names GROUP BY site_id, since, is_open, hours
        QUALIFY is_open OR row_number() OVER (
            PARTITION BY site_id, is_open ORDER BY hours DESC, since DESC) = 1""",
        min_hours=min_hours,
        names=list(network.settings.variables),
    )
    measured = {variable.name for variable in network.variables_of("measured")}
    for site, since, is_open, hours, joined in rows.rows():
        names = joined.split("\0")
        is_whole_site = bool(measured) and measured <= set(names)
        what = "No readings" if is_whole_site else f"No readings of {first_few(names)}"
        start = f"{'since' if is_open else 'from'} {local_time_text(network, since)}"
        text = f"{what} for {_duration_text(hours)}, {start}."
        yield Problem("silent", text, is_open, hours, (site,), names[0], since)


def _changes(period: ReportPeriod) -> Iterator[Problem]:
    """Yield the latest lasting change of each site."""
    rows = period.query(
        """SELECT site_id, began_at, reason, json_keys(shifts)[1] FROM site_changes
        WHERE day BETWEEN $first_recent AND $finished
        QUALIFY row_number() OVER (PARTITION BY site_id ORDER BY detected_at DESC) = 1"""
    )
    for site, began, reason, variable in rows.rows():
        text = f"Changed since {local_day_text(period.network, began)}: {reason}."
        yield Problem("change", text, True, (period.end - began) / HOUR, (site,), variable, began)


def _faults(period: ReportPeriod) -> Iterator[Problem]:
    """Yield each sensor's ongoing fault, or otherwise its longest fault."""
    network = period.network
    rows = period.query(
        """SELECT site_id, variable, started_at, hours, reason,
            ended_at >= $end - $max_gap AS reaches_end,
            count(*) OVER (PARTITION BY site_id, variable) - 1
        FROM fault_episodes WHERE ended_at > $since AND day <= $finished AND hours >= $min_hours
        QUALIFY row_number() OVER (
            PARTITION BY site_id, variable ORDER BY reaches_end DESC, hours DESC, started_at
        ) = 1""",
        since=network.calendar.midnight(period.first_recent),
        min_hours=network.settings.alerts.fault_hours,
        max_gap=EPISODE_GAP_HOURS * HOUR,
    )
    for site, variable, began, hours, reason, is_ongoing, others in rows.rows():
        text = (
            f"{variable} {'has been' if is_ongoing else 'was'} faulty for {_duration_text(hours)} "
            f"from {local_time_text(network, began)}: {reason}."
        )
        if others:
            text += f" The sensor also had {count(others, 'other recent fault')}."
        yield Problem("fault", text, is_ongoing, hours, (site,), variable, began)


def _consumption(period: ReportPeriod) -> Iterator[Problem]:
    """Yield each meter's ongoing episode of unusual consumption, or otherwise its largest."""
    network = period.network
    rows = period.query(
        """SELECT site_id, variable, started_at, hours, excess, ended_at >= $end AS reaches_end
        FROM consumption_episodes WHERE ended_at > $since AND day <= $last AND hours >= $min_hours
        QUALIFY row_number() OVER (
            PARTITION BY site_id, variable ORDER BY reaches_end DESC, abs(excess) DESC, started_at
        ) = 1""",
        since=network.calendar.midnight(period.first_recent),
        min_hours=network.settings.alerts.fault_hours,
    )
    variables = {variable.name: variable for variable in network.variables}
    for site, name, began, hours, excess, is_ongoing in rows.rows():
        is_amount = variables[name].is_amount
        size = variables[name].show(abs(excess) if is_amount else abs(excess) / hours)
        text = (
            f"{name} was {size} {'more' if excess > 0 else 'less'} than expected "
            f"{'in' if is_amount else 'on average over'} {count(hours, 'hour')} "
            f"from {local_time_text(network, began)}."
        )
        yield Problem("consumption", text, is_ongoing, hours, (site,), name, began)


def _duration_text(hours: int) -> str:
    return count(hours, "hour") if hours < 72 else count(round(hours / 24), "day")
