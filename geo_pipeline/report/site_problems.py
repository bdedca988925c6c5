"""What needs attention, worst first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from geo_pipeline.alerts.alert import local_day_text, local_time_text
from geo_pipeline.core.calendar import HOUR
from geo_pipeline.forecast.model_choice import LATE_SOLAR_HOURS
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.text.wording import count, first_few

# From the gravest down. Whatever still goes on comes before all that has ended.
KINDS = (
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
# So many sites with the same trouble share its cause, such as one weather station.
FEWEST_ALIKE = 3
LET_UP = 3 * HOUR


@dataclass(frozen=True)
class Problem:
    """One without `sites` is the whole network's. `hours` says how much of it there was."""

    kind: str
    text: str
    is_ongoing: bool
    hours: float = 0
    sites: tuple[str, ...] = ()
    variable: str | None = None
    since: datetime | None = None


def worst_first(concerns: Iterable[Problem]) -> list[Problem]:
    alike = defaultdict(list)
    for each in concerns:
        alike[replace(each, sites=())].append(each)
    joined = []
    for shared, own in alike.items():
        sites = tuple(sorted(site for each in own for site in each.sites))
        joined += [replace(shared, sites=sites)] if len(own) >= FEWEST_ALIKE else own
    return sorted(
        joined, key=lambda c: (not c.is_ongoing, KINDS.index(c.kind), -c.hours, c.sites, c.text)
    )


def of_sites(period: ReportPeriod) -> Iterator[Problem]:
    """In the last two weeks."""
    for find in (_events, _silences, _changes, _faults, _consumption):
        yield from find(period)


def _events(period: ReportPeriod) -> Iterator[Problem]:
    """An outage lasts until there is output again, however many dark or calm hours lie between."""
    network = period.network
    rows = period.ask(
        """SELECT site_id, variable, event, count(*), min(time), max(time),
            arg_max(reason, time), any_value(last_output)
        FROM (FROM repaired_readings WHERE day BETWEEN $lately AND $finished AND event NOT NULL)
        LEFT JOIN (
            SELECT site_id, variable, max(time) AS last_output FROM (
                FROM repaired_readings
                WHERE day BETWEEN $lately AND $last AND event IS NULL AND status = 'good'
                    AND variable IN $targets
                QUALIFY abs(raw) > max(abs(raw)) OVER (PARTITION BY site_id, variable) / 100
            ) GROUP BY ALL
        ) USING (site_id, variable)
        GROUP BY ALL""",
        targets=[target.name for target in network.targets] or [""],
    )
    for site, variable, event, hours, first, last, reason, last_output in rows.rows():
        if hours >= network.settings.alerts.fault_hours:
            what = f"No {variable}" if event == "outage" else f"Held back its {variable}"
            text = (
                f"{what} in {count(hours, 'hour')} from {local_time_text(network, first)} "
                f"to {local_time_text(network, last + HOUR)}. Last: {reason}."
            )
            is_ongoing = last_output is None or last_output < last
            yield Problem(event, text, is_ongoing, hours, (site,), variable, first)


def _silences(period: ReportPeriod) -> Iterator[Problem]:
    """Each site's longest gap, and any that is open. A solar logger may sleep at night."""
    network = period.network
    fewest = network.settings.alerts.silent_hours
    rows = period.ask(
        """WITH readings AS NOT MATERIALIZED (
            FROM hourly_readings WHERE coalesce(value, impossible) NOT NULL AND day <= $last
        ), heard AS (
            SELECT site_id, variable, time FROM readings WHERE day >= $lately UNION ALL
            SELECT site_id, variable, max(time) FROM readings WHERE day < $lately GROUP BY ALL
        ), gaps AS (
            SELECT site_id, variable, time + INTERVAL 1 HOUR AS since,
                lead(time) OVER (PARTITION BY site_id, variable ORDER BY time) AS until,
                (epoch(coalesce(until, $end)) - epoch(since)) // 3600 AS hours
            FROM heard SEMI JOIN (FROM hourly_readings WHERE day = $finished) USING (site_id)
            QUALIFY hours >= $fewest AND since < $end
        )
        SELECT site_id, since, until IS NULL AS is_open, hours::INTEGER,
            string_agg(variable, chr(0) ORDER BY variable) AS variables
        FROM gaps WHERE variable IN $names GROUP BY site_id, since, is_open, hours
        QUALIFY is_open OR row_number() OVER (
            PARTITION BY site_id, is_open ORDER BY hours DESC, since DESC) = 1""",
        fewest=max(fewest, LATE_SOLAR_HOURS) if network.settings.kind == "solar" else fewest,
        names=list(network.settings.variables),
    )
    measured = {variable.name for variable in network.variables_of("measured")}
    for site, since, is_open, hours, joined in rows.rows():
        names = joined.split("\0")
        what = (
            "No readings" if {*names} >= measured != set() else f"No readings of {first_few(names)}"
        )
        text = f"{what} for {_length(hours)}{' now,' * is_open} from {local_time_text(network, since)}."
        yield Problem("silent", text, is_open, hours, (site,), names[0], since)


def _changes(period: ReportPeriod) -> Iterator[Problem]:
    rows = period.ask(
        """SELECT site_id, began_at, reason, json_keys(shifts)[1] FROM site_changes
        WHERE day BETWEEN $lately AND $finished
        QUALIFY row_number() OVER (PARTITION BY site_id ORDER BY detected_at DESC) = 1"""
    )
    for site, began, reason, variable in rows.rows():
        text = f"Changed since {local_day_text(period.network, began)}: {reason}."
        yield Problem("change", text, True, (period.end - began) / HOUR, (site,), variable, began)


def _faults(period: ReportPeriod) -> Iterator[Problem]:
    """Each sensor's fault that still goes on, or else its longest."""
    network = period.network
    rows = period.ask(
        """SELECT site_id, variable, started_at, hours, reason,
            ended_at >= $end - $let_up AS lasts,
            count(*) OVER (PARTITION BY site_id, variable) - 1
        FROM fault_episodes WHERE ended_at > $since AND day <= $finished AND hours >= $fewest
        QUALIFY row_number() OVER (
            PARTITION BY site_id, variable ORDER BY lasts DESC, hours DESC, started_at) = 1""",
        since=network.calendar.midnight(period.lately),
        fewest=network.settings.alerts.fault_hours,
        let_up=LET_UP,
    )
    for site, variable, began, hours, reason, lasts, others in rows.rows():
        text = (
            f"{variable} {'has been' if lasts else 'was'} faulty for {_length(hours)} "
            f"from {local_time_text(network, began)}: {reason}."
        ) + f" It had {count(others, 'other fault')} lately." * bool(others)
        yield Problem("fault", text, lasts, hours, (site,), variable, began)


def _consumption(period: ReportPeriod) -> Iterator[Problem]:
    """Each meter's episode that still goes on, or else its largest."""
    network = period.network
    rows = period.ask(
        """SELECT site_id, variable, started_at, hours, excess, ended_at >= $end AS lasts
        FROM consumption_episodes WHERE ended_at > $since AND day <= $last AND hours >= $fewest
        QUALIFY row_number() OVER (
            PARTITION BY site_id, variable ORDER BY lasts DESC, abs(excess) DESC, started_at
        ) = 1""",
        since=network.calendar.midnight(period.lately),
        fewest=network.settings.alerts.fault_hours,
    )
    show = {variable.name: variable.show for variable in network.variables}
    for site, name, began, hours, excess, lasts in rows.rows():
        is_amount = next(each.is_amount for each in network.variables if each.name == name)
        size = show[name](abs(excess) if is_amount else abs(excess) / hours)
        text = (
            f"{name} was {size} {'more' if excess > 0 else 'less'} than expected "
            f"{'in' if is_amount else 'on average over'} {count(hours, 'hour')} "
            f"from {local_time_text(network, began)}."
        )
        yield Problem("consumption", text, lasts, hours, (site,), name, began)


def _length(hours: int) -> str:
    return count(hours, "hour") if hours < 72 else count(round(hours / 24), "day")
