"""Warnings of the `check` command about settings that look wrong but do not stop a run."""

from collections.abc import Iterator
from datetime import UTC, datetime

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.discover.column_meaning import ColumnMeaning
from geo_pipeline.discover.series import far_nines
from geo_pipeline.ingest.daylight import daylight_shifts
from geo_pipeline.ingest.read import NetworkReadings
from geo_pipeline.text.clocks import SECOND
from geo_pipeline.text.wording import count, first_few

# Warn if more than this share of a variable's samples is impossible.
MAX_IMPOSSIBLE_SHARE = 0.1
# A variable must rise at least this many times to look like a running total.
MIN_COUNTER_RISES = 24


def warnings_and_notes(network: Network, found: NetworkReadings) -> Iterator[str]:
    """Yield the lines to print: first the warnings, then the notes about unused or missing data."""
    for warning in (
        *_time_warnings(network, found),
        *_daylight_warnings(network, found),
        *_value_warnings(network, found),
    ):
        yield f"Warning: {warning}"
    for note in _notes(network, found):
        yield f"Note: {note}"


def _time_warnings(network: Network, found: NetworkReadings) -> Iterator[str]:
    for number, source in enumerate(network.settings.sources):
        reports = [report for report in found.reports if report.source == number and report.parts]
        named = next(filter(None, (report.form.get("clock named") for report in reports)), None)
        is_set = source.timezone or (named or "").upper() == network.settings.timezone.upper()
        if named and not is_set and reports[0].form["clock"] == network.settings.timezone:
            yield (
                f'the header of {source.name} says "{named}", but its timestamps are read as '
                f"{network.settings.timezone}. Set the source's timezone."
            )
        if source.label != "change" and any(report.has_uneven_gaps for report in reports):
            yield (
                f"the rows of {source.name} come at very uneven times. If a row is written only "
                'when a value changes, set label = "change".'
            )
        if source.label == "start" and any(report.evidence.has_hour_24 for report in reports):
            yield f'{source.name} has an hour 24, so it may need label = "end".'


def _daylight_warnings(network: Network, found: NetworkReadings) -> Iterator[str]:
    shifts = daylight_shifts(network, found.hours)
    for (number,), rows in shifts.sort("source", "site_id").group_by("source", maintain_order=True):
        hours = rows.select(pl.median("hours")).item()
        sites = rows["site_id"].fill_null("all sites").unique(maintain_order=True)
        variables = first_few(rows["variable"].unique().sort())
        direction = "after" if hours > 0 else "before"
        is_always = rows["is_always"].all()
        when = "" if is_always else " in some months, which suggests wrong daylight saving"
        yield (
            f"at {first_few(sites)}, daylight in {variables} comes {abs(hours):.1f} hours "
            f"{direction} the expected time{when}. Check the timezone and the label of "
            f"{network.settings.sources[number].name}, and the longitudes of the sites."
        )


def _value_warnings(network: Network, found: NetworkReadings) -> Iterator[str]:
    for variable in network.variables:
        hours = found.hours.filter(variable=variable.name)
        dropped, kept = hours.select(pl.col("dropped", "samples").cast(pl.Int64).sum()).row(0)
        if dropped > MAX_IMPOSSIBLE_SHARE * (dropped + kept):
            example = variable.show(hours["impossible"].drop_nulls()[0])
            also = " Also check the sites' capacities." * variable.is_target
            yield (
                f"{dropped / (dropped + kept):.0%} of the samples of {variable.name} are "
                f"impossible, such as {example}. Check its unit and scale.{also}"
            )
        values = hours["value"].drop_nulls().to_numpy()
        for marker in far_nines(values, ColumnMeaning(variable.quantity, variable.unit))[:1]:
            yield (
                f"{variable.name} has the value {marker:g}, far beyond its others. If that means "
                f'"no value", set columns.{variable.name}.missing in its source.'
            )
        step = pl.col("value").drop_nulls().diff()
        rises = hours.group_by("site_id").agg(ups=(step > 0).sum(), downs=(step < 0).sum())
        ups, downs = rises.select(pl.sum("ups", "downs")).row(0)
        if variable.aggregate == "sum" and ups >= MIN_COUNTER_RISES and downs <= ups / 50:
            yield f'{variable.name} only rises. For a running total, set aggregate = "counter".'


def _notes(network: Network, found: NetworkReadings) -> Iterator[str]:
    calendar, hours = network.calendar, found.hours
    days = [
        calendar.day_of(datetime.fromtimestamp(at // SECOND, UTC))
        for report in found.reports
        for at in ((report.span[0], report.span[1] - 1) if report.span else ())
    ]
    if days and min(days) < calendar.start:
        yield f"readings begin on {min(days)}. Readings before start will not be used."
    if days and calendar.end and max(days) > calendar.end:
        yield f"readings continue until {max(days)}. Readings after end will not be used."
    for report in found.unused_copies[:1]:
        causes = [failure.cause for failure in report.failures] or ["the settings leave them out."]
        yield (
            f"{count(len(found.unused_copies), 'archived file')} gave no readings. The first is "
            f"{report.name}: {causes[0]}"
        )
    silent = sorted(set(network.sites.ids) - set(hours["site_id"].unique()))
    if silent and network.has_own_readings:
        yield f"no readings for {first_few(silent)}."
    valued = hours.drop_nulls("value")["variable"].unique()
    if empty := sorted(set(network.settings.variables) - {*valued, *network.fetched_variables}):
        yield f"no values of {first_few(empty)}."
    if unlocated := [site.site_id for site in network.sites if site.latitude is None]:
        yield (
            f"no coordinates for {first_few(unlocated)}. "
            "The position of the sun and the nearest sites are unknown there."
        )
    if not network.targets:
        yield 'no variable has role = "target", so nothing will be forecast.'
