"""What a run found, and where to look next."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from typing import Any, get_args

from geo_pipeline.cli.output import say
from geo_pipeline.config.alert_settings import AlertKind
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.noise.injection import NOISES
from geo_pipeline.noise.instrument_faults import INSTRUMENTS
from geo_pipeline.store.warehouse import RunQuery, query_session
from geo_pipeline.text.wording import command, count

Days = tuple[date, date]
# Most useful first; the first two that have rows are offered.
QUERIES = {
    "forecasts": "SELECT site_id, time, forecast, p10, p90 FROM forecasts WHERE day = {last}",
    "alerts": "SELECT raised_at, message FROM alerts ORDER BY raised_at DESC LIMIT 10",
    "fault_episodes": "FROM fault_episodes ORDER BY hours DESC LIMIT 10",
    "site_changes": "FROM site_changes",
    "hourly_readings": "FROM hourly_readings LIMIT 20",
}


def print_summary(
    work: Workspace, first: date, last: date, warnings: list[str], *, has_report: bool
) -> None:
    with query_session(work.store) as ask:
        totals = partial(_totals, ask, (first, last))
        for topic, finding in _findings(totals):
            say(f"  {topic:<10} {finding}")
        offered = [table for table in QUERIES if totals(table)[0]][:2]
    if warnings:
        say(f"\n{count(len(warnings), 'check')} to look at:")
        for warning in warnings:
            say(f"  {warning}")

    place = work.command_arguments
    say(f"\nThe tables are in {work.store.warehouse}. Next:")
    for table in offered:
        sql = QUERIES[table].format(last=f"'{last}'")
        say(f'  {command("query", *place)} "{sql}"')
    say(f"  {command('ui', *place)}")
    start = work.calendar.start
    if first > start:
        say(f"  {command('run', *place, '--from', start)}    # all days")
    if has_report:
        say(f"\nOpen the report: {work.store.report.as_uri()}")


def _totals(ask: RunQuery, days: Days, table: str, *columns: str) -> Any:
    """The number of rows in these days, then the given aggregates."""
    selected = ", ".join(["count(*)", *columns])
    sql = f"SELECT {selected} FROM {table} WHERE day BETWEEN '{days[0]}' AND '{days[1]}'"
    return ask(sql).row(0)


def _findings(totals: Callable[..., Any]) -> Iterator[tuple[str, str]]:
    rows, values = totals("hourly_readings", "count(value)")
    yield "Readings", f"{values:,} hourly values of {rows:,} due"
    rows, faulty, missing, unchecked, mended, awaited = totals(
        "repaired_readings JOIN days USING (day)",
        *(f"count_if(status = '{name}')" for name in ("faulty", "missing", "unchecked")),
        "count(method)",
        "count_if(status = 'missing' AND value IS NULL AND NOT is_over)",
    )
    if rows:
        found = f"{faulty:,} faulty and {missing - awaited:,} missing, {mended:,} of them mended"
        later = f"; {awaited:,} may yet arrive" if awaited else ""
        yield "Cleaning", f"{found}; {unchecked:,} unchecked{later}"
    for noise in (INSTRUMENTS, *NOISES):
        _, caught, removed = totals(
            f"(FROM drill_scores WHERE noise = '{noise}')",
            "sum(caught) / nullif(sum(injected), 0)",
            "1 - sum(damage_after) / nullif(sum(damage_before), 0)",
        )
        damage = "instrument faults" if noise == INSTRUMENTS else f"{noise} noise"
        if caught is not None and removed is not None:
            yield (
                "Drill",
                f"{damage}: {caught:.0%} caught, {removed:.0%} of damage removed",
            )
    rows, hours, newest = totals("forecasts", "count(forecast)", "max(day)")
    if rows:
        _, skill = totals(
            "(FROM stg_forecast_outcomes WHERE day_before IS NOT NULL)",
            "sqrt(sum((forecast - actual) ** 2) / nullif(sum((day_before - actual) ** 2), 0))",
        )
        error = "" if skill is None else f"; RMSE {skill:.2f} times that of persistence"
        yield "Forecasts", f"{count(hours, 'hour')}, up to {newest}{error}"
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
