"""The `check` command: read all files, and print how each source was understood."""

import tempfile
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from geo_pipeline.cli.check_warnings import warnings_and_notes
from geo_pipeline.cli.output import print_table, say
from geo_pipeline.cli.weather import describe_weather
from geo_pipeline.config.network import Network, require_pretrained_model
from geo_pipeline.core.calendar import HOUR
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.read import NetworkReadings, read_network
from geo_pipeline.ingest.sources.databases import fetch_databases
from geo_pipeline.ingest.sources.files import WeatherFile
from geo_pipeline.ingest.sources.kept_files import files_for_next_run
from geo_pipeline.ingest.sources.read_files import NOT_READ, failure_message
from geo_pipeline.store.store import Store
from geo_pipeline.text.clocks import SECOND
from geo_pipeline.text.wording import count

MAX_SITES_SHOWN, MAX_REJECTED_SHOWN = 30, 5
LABELS = {
    "start": "begins its interval",
    "end": "ends its interval",
    "instant": "is an instant",
    "change": "is the time of a change",
}


def check_network(network: Network, store: Store) -> None:
    """Print what the network's files contain, with warnings. Write nothing to the store.

    Raises InputError for any problem that would stop a run, and for a file that cannot be read.
    """
    require_pretrained_model(network)
    with tempfile.TemporaryDirectory() as scratch:
        fetch_databases(network, Store(Path(scratch)))
        files = files_for_next_run(network, store.folder, Path(scratch))
        found = read_network(network, [each for each in files if not isinstance(each, WeatherFile)])
    say(
        f"{network.settings.name}: {count(len(network.sites), 'site')}, "
        f"{count(len(network.variables), 'variable')}, "
        f"{count(len({report.name for report in found.reports}), 'file')}"
    )
    for number, source in enumerate(network.own_sources):
        reports = [report for report in found.reports if report.source == number]
        say(f"\nSource {number + 1}: {source.name}")
        for topic, text in _describe(network, number, reports, found):
            say(f"  {topic:<10} {text}")
    if network.settings.weather.provider:
        say(f"\nWeather: {network.settings.weather.provider}")
        for topic, text in describe_weather(Workspace(network, store)):
            say(f"  {topic:<10} {text}")
    say()
    _print_sites(found.hours.drop_nulls("site_id"))
    for line in warnings_and_notes(network, found):
        say(line)
    if failures := [failure for report in found.reports for failure in report.failures]:
        raise InputError(
            f"{failure_message(network, failures[0])}\n"
            f"A run would continue without {count(len(failures), 'file')} that cannot be read."
        )
    say("The network can be run.")


def _describe(
    network: Network, number: int, reports: Sequence[FileReport], found: NetworkReadings
) -> Iterator[tuple[str, str]]:
    """Yield a label and a text for each line about one source."""
    source, read = network.settings.sources[number], [report for report in reports if report.span]
    rows = sum(report.rows for report in reports)
    yield "Files", f"{len(reports):,}, with {count(rows, 'row')} of readings"
    for kind in list(dict.fromkeys(report.form["file"] for report in read))[:3]:
        yield "Read as", kind
    if read:
        form = read[0].form
        yield "Time", f"{form['time']}, such as {form['example']}"
        yield "Clock", f"{form['clock']}; a timestamp {LABELS[source.label]}"
        columns = {name: column for report in read for name, column in report.columns.items()}
        for n, (name, column) in enumerate(columns.items()):
            yield "" if n else "Variables", f"{name} from {column}"
        seconds = [at // SECOND for report in read for at in report.span or ()]
        first, last = (
            datetime.fromtimestamp(at, UTC).astimezone(network.calendar.zone)
            for at in (min(seconds), max(seconds))
        )
        yield (
            "Span",
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, {network.settings.timezone}",
        )
    if len(hours := found.hours.filter(source=number)):
        share = _coverage(hours).select(pl.sum("values") / pl.sum("expected")).item()
        sites = hours["site_id"].drop_nulls().n_unique()
        yield (
            "Coverage",
            f"{share:.1%} of the hours, at {count(sites, 'site') if sites else 'all sites'}",
        )
    remarks = dict.fromkeys(remark for report in reports for remark in report.remarks)
    for remark in list(remarks)[:3]:
        yield "Remark", remark
    names = {name for report in reports for name in (report.name, *report.parts)}
    names |= {failure.name for report in reports for failure in report.failures}
    rejected = found.rejected.filter(pl.col("file").is_in(names))
    rejected = rejected.sort(~pl.col("reason").str.starts_with(NOT_READ), maintain_order=True)
    yield "Rejected", count(len(rejected), "row") if len(rejected) else "nothing"
    for file, line, reason in rejected.head(MAX_REJECTED_SHOWN).rows():
        yield "", f"{file}, line {line}: {reason}"


def _coverage(hours: pl.DataFrame) -> pl.DataFrame:
    """Return, for each site, the hourly values found and expected from its first to last hour."""
    span = (pl.max("time") - pl.min("time")) / HOUR + 1
    return hours.group_by("site_id").agg(
        first_day=pl.min("day"),
        last_day=pl.max("day"),
        values=pl.count("value"),
        expected=span * pl.n_unique("variable"),
    )


def _print_sites(hours: pl.DataFrame) -> None:
    percent = (100 * pl.col("values") / pl.col("expected")).round(1)
    sites = _coverage(hours).select("site_id", "first_day", "last_day", coverage_percent=percent)
    print_table(sites.sort("coverage_percent", "site_id").head(MAX_SITES_SHOWN))
    if len(sites) > MAX_SITES_SHOWN:
        say(f"These are the {MAX_SITES_SHOWN} sites with the lowest coverage.")
    say()
