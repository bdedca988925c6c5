"""Problems at sites, for the section "Needs attention": losses, gaps, changes and faults."""

import json
from collections.abc import Iterator
from math import ceil

from geo_pipeline.alerts.alert import local_day_text, local_time_text
from geo_pipeline.core.calendar import HOUR
from geo_pipeline.core.episodes import EPISODE_GAP_HOURS
from geo_pipeline.forecast.model_choice import LATE_SOLAR_HOURS
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.report.problems import DailyCost, Problem
from geo_pipeline.report.summary import amount_text
from geo_pipeline.text.wording import count, first_few

# Clipping is left out, because it follows from a plant's design.
LOSS_WORDS = {
    "outage": "No {}",
    "derating": "Only a part of the expected {}",
    "curtailment": "Curtailed {}",
    "snow": "Snow lowered {}",
    "icing": "Icing lowered {}",
}


def site_problems(period: ReportPeriod) -> Iterator[Problem]:
    """Yield the problems of all sites in the period's recent days."""
    for find in (_losses, _outages, _silences, _changes, _faults, _consumption):
        yield from find(period)


def _daily_cost(
    period: ReportPeriod, site: str, name: str, amount: float, days: float
) -> DailyCost:
    """Return the cost of an amount in kWh or m3 that took some days, or at least one day."""
    variable = next(each for each in period.network.variables if each.name == name)
    amount, price = amount / max(days, 1), period.network.price_of(variable, site)
    money = None if price is None else amount * price
    return DailyCost(amount, money, f"{amount_text(period, variable, amount, money)} a day")


def _losses(period: ReportPeriod) -> Iterator[Problem]:
    """Yield each plant's ongoing episode of each cause, or otherwise its largest."""
    network = period.network
    rows = period.query(
        """SELECT site_id, variable, cause, started_at, ended_at, lost_kwh, lost_money,
            lost_kwh / expected_kwh, is_ongoing OR ended_at > $end,
            count(*) OVER (PARTITION BY site_id, variable, cause) - 1
        FROM loss_episodes
        WHERE ended_at > $since AND day <= $finished AND hours >= $min_hours AND cause IN $causes
            AND lost_kwh > 0
        QUALIFY row_number() OVER (
            PARTITION BY site_id, variable, cause ORDER BY is_ongoing DESC, lost_kwh DESC
        ) = 1""",
        since=network.calendar.midnight(period.first_recent),
        min_hours=network.settings.alerts.fault_hours,
        causes=list(LOSS_WORDS),
    )
    plants = {variable.name: variable for variable in network.plants}
    for site, name, cause, began, ended, kwh, money, share, is_ongoing, others in rows.rows():
        if name not in plants:
            continue
        first, last = local_time_text(network, began), local_time_text(network, ended)
        part = "" if cause == "outage" else f", {share:.0%} of the expected energy"
        text = (
            f"{LOSS_WORDS[cause].format(name)} "
            f"{f'since {first}' if is_ongoing else f'from {first} to {last}'}. "
            f"The loss is {amount_text(period, plants[name], kwh, money)}{part}."
        )
        if others:
            text += f" The plant also had {count(others, 'other recent episode')} of this kind."
        hours = (ended - began) / HOUR
        cost = _daily_cost(period, site, name, kwh, ceil(hours / 24))
        yield Problem(cause, text, is_ongoing, hours, (site,), name, began, cost)


def _outages(period: ReportPeriod) -> Iterator[Problem]:
    """Yield the outages of meters. An outage is ongoing until the meter has a normal reading."""
    network = period.network
    rows = period.query(
        """SELECT site_id, variable, count_if(event = 'outage')::INTEGER AS hours,
            min(time) FILTER (event = 'outage'), max(time) FILTER (event = 'outage') AS last,
            coalesce(max(time) FILTER (event IS NULL AND status = 'good') < last, true)
        FROM repaired_readings
        WHERE day BETWEEN $first_recent AND $finished AND variable IN $meters
        GROUP BY site_id, variable HAVING hours >= $min_hours""",
        meters=[meter.name for meter in network.meters] or [""],
        min_hours=network.settings.alerts.fault_hours,
    )
    for site, variable, hours, first, last, is_ongoing in rows.rows():
        text = (
            f"No {variable} in {count(hours, 'hour')} from {local_time_text(network, first)} "
            f"to {local_time_text(network, last + HOUR)}: lost readings, or no supply."
        )
        yield Problem("outage", text, is_ongoing, hours, (site,), variable, first)


def _silences(period: ReportPeriod) -> Iterator[Problem]:
    """Yield each site's longest closed gap, and all gaps that are still open.

    A solar site needs a longer gap, because its logger may be switched off at night.
    """
    network = period.network
    min_hours = network.settings.alerts.silent_hours
    if network.settings.kind == "solar":
        min_hours = max(min_hours, LATE_SOLAR_HOURS)
    rows = period.query(
        """WITH reported AS (
            SELECT site_id, variable, time FROM hourly_readings
            WHERE coalesce(value, impossible) NOT NULL AND day BETWEEN $first_recent AND $last
            UNION ALL
            SELECT site_id, variable, max(latest) FROM internal.daily_last_reported
            WHERE day < $first_recent GROUP BY ALL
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
        if is_open and network.calendar.day_of(since) == period.last_day_of_export:
            continue
        names = joined.split("\0")
        is_whole_site = bool(measured) and measured <= set(names)
        what = "No readings" if is_whole_site else f"No readings of {first_few(names)}"
        start = f"{'since' if is_open else 'from'} {local_time_text(network, since)}"
        text = f"{what} for {_duration_text(hours)}, {start}."
        yield Problem("silent", text, is_open, hours, (site,), names[0], since)


def _changes(period: ReportPeriod) -> Iterator[Problem]:
    """Yield the latest lasting change of each site, unless a derating already explains it."""
    network = period.network
    rows = period.query(
        """SELECT site_id, began_at, reason, shifts FROM site_changes AS change
        WHERE day BETWEEN $first_recent AND $finished AND NOT EXISTS (
            FROM loss_episodes AS loss
            WHERE loss.site_id = change.site_id AND cause = 'derating'
                AND json_keys(shifts) = [loss.variable] AND (shifts ->> '$.*')[1]::DOUBLE < 0
                AND loss.started_at < detected_at AND loss.ended_at > began_at
        )
        QUALIFY row_number() OVER (PARTITION BY site_id ORDER BY detected_at DESC) = 1"""
    )
    # A change costs something if a meter uses more, or if a plant makes less.
    signs = dict.fromkeys(network.meters, 1) | dict.fromkeys(network.plants, -1)
    factors = {each.name: sign * each.standard_factor for each, sign in signs.items()}
    for site, began, reason, shifts in rows.rows():
        name, shift = next(iter(json.loads(shifts).items()))
        amount = 24 * shift * factors.get(name, 0)
        cost = _daily_cost(period, site, name, amount, 1) if amount > 0 else None
        text = f"Changed since {local_day_text(network, began)}: {reason}."
        yield Problem("change", text, True, (period.end - began) / HOUR, (site,), name, began, cost)


def _faults(period: ReportPeriod) -> Iterator[Problem]:
    """Yield each sensor's ongoing fault, or otherwise its longest fault."""
    network = period.network
    rows = period.query(
        """SELECT site_id, variable, started_at, hours, reason,
            ended_at >= $end - $max_gap AS reaches_end,
            count(*) OVER (PARTITION BY site_id, variable) - 1
        FROM fault_episodes WHERE ended_at > $since AND day <= $finished AND hours >= $min_hours
            AND variable IN $measured AND fault != 'lump'
        QUALIFY row_number() OVER (
            PARTITION BY site_id, variable ORDER BY reaches_end DESC, hours DESC, started_at
        ) = 1""",
        since=network.calendar.midnight(period.first_recent),
        min_hours=network.settings.alerts.fault_hours,
        measured=[variable.name for variable in network.variables_of("measured")] or [""],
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
        amount = excess * variables[name].standard_factor
        cost = _daily_cost(period, site, name, amount, hours / 24) if amount > 0 else None
        yield Problem("consumption", text, is_ongoing, hours, (site,), name, began, cost)


def _duration_text(hours: int) -> str:
    return count(hours, "hour") if hours < 72 else count(round(hours / 24), "day")
