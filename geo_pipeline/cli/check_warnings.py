"""Signs that a network's settings misread its files, though nothing stops a run."""

from collections.abc import Iterator
from datetime import UTC, datetime

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.daylight import daylight_shifts
from geo_pipeline.ingest.read import NetworkReadings
from geo_pipeline.text.clocks import SECOND
from geo_pipeline.text.wording import first_few

MOST_LOST = 0.1
SHORTEST_COUNTER = 24


def warnings_and_notes(network: Network, found: NetworkReadings) -> Iterator[str]:
    for warning in (*_clocks(network, found), *_daylight(network, found), *_values(network, found)):
        yield f"Warning: {warning}"
    for note in _gaps(network, found):
        yield f"Note: {note}"


def _clocks(network: Network, found: NetworkReadings) -> Iterator[str]:
    for number, source in enumerate(network.settings.sources):
        reports = [report for report in found.reports if report.source == number and report.parts]
        named = next(filter(None, (report.form.get("clock named") for report in reports)), None)
        is_said = source.timezone or (named or "").upper() == network.settings.timezone
        if named and not is_said and reports[0].form["clock"] == network.settings.timezone:
            yield (
                f'the header of {source.path} says "{named}", but its stamps are read as '
                f"{network.settings.timezone}. Set the source's timezone."
            )
        if source.label == "start" and any(report.evidence.has_hour_24 for report in reports):
            yield f'{source.path} has an hour 24, so its stamps may need label = "end".'


def _daylight(network: Network, found: NetworkReadings) -> Iterator[str]:
    shifts = daylight_shifts(network, found.hours)
    for (number,), rows in shifts.sort("source", "site_id").group_by("source", maintain_order=True):
        hours = rows.select(pl.median("hours")).item()
        sites = rows["site_id"].fill_null("all sites").unique(maintain_order=True)
        part = (
            "" if rows["is_always"].all() else " in some months, as when daylight saving is misread"
        )
        yield (
            f"at {first_few(sites)}, daylight in {first_few(rows['variable'].unique().sort())} comes "
            f"{abs(hours):.1f} hours {'after' if hours > 0 else 'before'} the sun's{part}. Check "
            f"the timezone and the label of {network.settings.sources[number].path}, and the "
            "sites' longitudes."
        )


def _values(network: Network, found: NetworkReadings) -> Iterator[str]:
    for variable in network.variables:
        hours = found.hours.filter(variable=variable.name)
        dropped, kept = hours.select(pl.col("dropped", "samples").cast(pl.Int64).sum()).row(0)
        if dropped > MOST_LOST * (dropped + kept):
            example = variable.show(hours["impossible"].drop_nulls()[0])
            also = " and the sites' capacities" * variable.is_target
            yield (
                f"{dropped / (dropped + kept):.0%} of the samples of {variable.name} are "
                f"impossible, such as {example}. Check its unit, its scale{also}."
            )
        step = pl.col("value").drop_nulls().diff()
        rises = hours.group_by("site_id").agg(ups=(step > 0).sum(), downs=(step < 0).sum())
        ups, downs = rises.select(pl.sum("ups", "downs")).row(0)
        if variable.aggregate == "sum" and ups >= SHORTEST_COUNTER and downs <= ups / 50:
            yield f'{variable.name} only rises. For a running total, set aggregate = "counter".'


def _gaps(network: Network, found: NetworkReadings) -> Iterator[str]:
    calendar, hours = network.calendar, found.hours
    days = [
        calendar.day_of(datetime.fromtimestamp(at // SECOND, UTC))
        for report in found.reports
        for at in ((report.span[0], report.span[1] - 1) if report.span else ())
    ]
    if days and min(days) < calendar.start:
        yield f"readings begin on {min(days)}; those before start will not be used."
    if days and calendar.end and max(days) > calendar.end:
        yield f"readings go on to {max(days)}; those after end will not be used."
    silent = sorted(set(network.sites.ids) - set(hours["site_id"].unique()))
    if silent and network.has_own_readings:
        yield f"no readings for {first_few(silent)}."
    valued = hours.drop_nulls("value")["variable"].unique()
    if empty := sorted(set(network.settings.variables) - set(valued)):
        yield f"no values of {first_few(empty)}."
    if unplaced := [site.site_id for site in network.sites if site.latitude is None]:
        yield f"no coordinates for {first_few(unplaced)}: no sun there, and no nearest sites."
    if not network.targets:
        yield 'no variable has role = "target", so nothing will be forecast.'
