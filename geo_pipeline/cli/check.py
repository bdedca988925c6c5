"""The `check` command."""

import polars as pl

from geo_pipeline.cli.output import count, print_table, say
from geo_pipeline.ingest.files import find_files
from geo_pipeline.ingest.read import read_network
from geo_pipeline.network.calendar import HOUR
from geo_pipeline.network.network import Network
from geo_pipeline.stages.checks import some

MOST_SITES, MOST_REJECTED = 30, 5


def check_network(network: Network) -> None:
    """Writes nothing. Raises InputError for whatever would stop a run."""
    files = find_files(network)
    found = read_network(network, files)
    say(
        f"{network.settings.name}: {count(len(network.sites), 'site')}, "
        f"{count(len(network.variables), 'variable')}, {count(len(files), 'file')}\n"
    )
    hours = (pl.max("time") - pl.min("time")) / HOUR + 1
    coverage = (
        found.hours.group_by("site_id")
        .agg(
            first_day=pl.min("day"),
            last_day=pl.max("day"),
            coverage_percent=(100 * pl.count("value") / hours / len(network.variables)).round(1),
        )
        .sort("coverage_percent", "site_id")
    )
    print_table(coverage.head(MOST_SITES))
    if len(coverage) > MOST_SITES:
        say(f"These are the {MOST_SITES} sites with the least coverage.")
    say()
    for note in _notes(network, found.hours):
        say(f"Note: {note}")
    if len(found.rejected):
        say(f"Rejected: {count(len(found.rejected), 'row')}. The rest is read all the same.")
        for file, line, reason in found.rejected.head(MOST_REJECTED).rows():
            say(f"  {file}, line {line}: {reason}")
    say("The network can be run.")


def _notes(network: Network, hours: pl.DataFrame) -> list[str]:
    calendar = network.calendar
    is_inside = pl.col("day").is_between(calendar.start, calendar.end or pl.max("day"))
    inside = hours.filter(is_inside)
    notes = []
    if outside := len(hours) - len(inside):
        notes.append(f"{count(outside, 'hourly value')} outside start and end will not be used.")
    if silent := sorted(set(network.sites.ids) - set(inside["site_id"])):
        notes.append(f"no readings for {some(silent)}.")
    if empty := sorted(set(network.settings.variables) - set(inside["variable"])):
        notes.append(f"no values of {some(empty)}.")
    if unplaced := [site.site_id for site in network.sites if site.latitude is None]:
        notes.append(f"no coordinates for {some(unplaced)}: no sun there, and no nearest sites.")
    if not network.targets:
        notes.append('no variable has role = "target", so nothing will be forecast.')
    return notes
