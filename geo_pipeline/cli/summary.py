"""The summary that is printed after a run."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from typing import Any, get_args

from geo_pipeline.cli.output import say
from geo_pipeline.config.alert_settings import AlertKind
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.noise.injection import NOISES
from geo_pipeline.noise.instrument_faults import INSTRUMENTS
from geo_pipeline.operations.publish import warehouse_layout
from geo_pipeline.store.sql_models import reading_since
from geo_pipeline.store.warehouse import RunQuery, query_session
from geo_pipeline.text.wording import command, count

Days = tuple[date, date]
VIEWS_OF_HOURS = ("stg_production", "stg_forecast_outcomes")
# The most useful query is first. The summary suggests the first two whose tables have rows.
EXAMPLE_QUERIES = {
    "forecasts": "SELECT site_id, time, forecast, p10, p90 FROM forecasts WHERE day = {last}",
    "alerts": "SELECT raised_at, message FROM alerts ORDER BY raised_at DESC LIMIT 10",
    "fault_episodes": "FROM fault_episodes ORDER BY hours DESC LIMIT 10",
    "site_changes": "FROM site_changes",
    "hourly_readings": "FROM hourly_readings LIMIT 20",
}


def print_summary(
    work: Workspace, first: date, last: date, warnings: list[str], *, has_report: bool
) -> None:
    """Print the totals of these days, the failed checks, and commands to try next."""
    with query_session(work.store) as run_query:
        totals = partial(_totals, run_query, (first, last))
        for topic, finding in _findings(totals):
            say_finding(topic, finding)
        suggested = [table for table in EXAMPLE_QUERIES if totals(table)[0]][:2]
    if warnings:
        say(f"\n{count(len(warnings), 'check')} did not pass:")
        for warning in warnings:
            say(f"  {warning}")

    arguments = work.command_arguments
    say(f"\nThe tables are in {work.store.warehouse}. Next:")
    for table in suggested:
        sql = EXAMPLE_QUERIES[table].format(last=f"'{last}'")
        say(f'  {command("query", *arguments)} "{sql}"')
    say(f"  {command('ui', *arguments)}")
    start = work.calendar.start
    if first > start:
        say(f"  {command('run', *arguments, '--from', start)}    # all days")
    if has_report:
        say(f"\nOpen the report: {work.store.report.as_uri()}")


def say_finding(topic: str, finding: str) -> None:
    """Print one line of the summary."""
    say(f"  {topic:<10} {finding}")


def _totals(run_query: RunQuery, days: Days, table: str, *columns: str) -> Any:
    """Return the number of the table's rows in these days, followed by the given aggregates."""
    selected = ", ".join(["count(*)", *columns])
    sql = f"SELECT {selected} FROM {table} WHERE day BETWEEN '{days[0]}' AND '{days[1]}'"
    views = [name for name in VIEWS_OF_HOURS if name in table]
    return run_query(reading_since(days[0], sql, views, warehouse_layout().models)).row(0)


def _findings(totals: Callable[..., Any]) -> Iterator[tuple[str, str]]:
    """Yield a topic and a line of totals for each kind of result that the run has."""
    rows, values = totals("hourly_readings", "count(value)")
    yield "Readings", f"{values:,} of {rows:,} expected hourly values"
    rows, faulty, missing, unchecked, repaired, pending = totals(
        "repaired_readings JOIN days USING (day)",
        *(f"count_if(status = '{name}')" for name in ("faulty", "missing", "unchecked")),
        "count(method)",
        "count_if(status = 'missing' AND value IS NULL AND NOT is_over)",
    )
    if rows:
        found = (
            f"{faulty:,} faulty and {missing - pending:,} missing, {repaired:,} of them repaired"
        )
        later = f"; {pending:,} may still arrive" if pending else ""
        yield "Cleaning", f"{found}; {unchecked:,} unchecked{later}"
    rows, made, lost = totals("stg_production", "sum(actual_kwh)", "coalesce(sum(lost_kwh), 0)")
    if made is not None:
        yield "Energy", f"{made:,.0f} kWh made, {lost:,.0f} kWh lost"
    for noise in (INSTRUMENTS, *NOISES):
        _, caught, removed = totals(
            f"(FROM drill_scores WHERE noise = '{noise}')",
            "sum(caught) / nullif(sum(injected), 0)",
            "1 - sum(damage_after) / nullif(sum(damage_before), 0)",
        )
        damage = "instrument faults" if noise == INSTRUMENTS else f"{noise} noise"
        if caught is not None and removed is not None:
            yield "Drill", f"{damage}: {caught:.0%} caught, {removed:.0%} of damage removed"
    rows, hours, newest = totals("forecasts", "count(forecast)", "max(day)")
    if rows:
        _, rmse_ratio = totals(
            "(FROM stg_forecast_outcomes WHERE day_before IS NOT NULL)",
            "sqrt(sum((forecast - actual) ** 2) / nullif(sum((day_before - actual) ** 2), 0))",
        )
        error = "" if rmse_ratio is None else f"; RMSE {rmse_ratio:.2f} times that of persistence"
        yield "Forecasts", f"{count(hours, 'hour')}, up to {newest}{error}"
    rows, issues, hours = totals(
        "rolling_forecasts", "count(DISTINCT issued_at)", "max(horizon_hours)"
    )
    if rows:
        yield "Rolling", f"{count(issues, 'issue')} of {count(hours, 'hour')}"
    rows, hours = totals("consumption_episodes", "sum(hours)::BIGINT")
    if rows:
        yield "Unusual", f"{count(hours, 'hour')} of consumption, in {count(rows, 'episode')}"
    rows, changes = totals("change_windows", "count_if(is_change)")
    if rows:
        yield "Changes", f"{changes} in {count(rows, 'window')}"
    kinds = get_args(AlertKind)
    rows, *counts = totals("alerts", *(f"count_if(kind = '{kind}')" for kind in kinds))
    if rows:
        yield "Alerts", ", ".join(f"{n} {kind}" for kind, n in zip(kinds, counts, strict=True) if n)
