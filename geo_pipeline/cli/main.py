"""The commands and their options. Each imports what it needs, so that --help is quick."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geo_pipeline.errors import InputError

if TYPE_CHECKING:
    from geo_pipeline.engine.workspace import Workspace

app = typer.Typer(
    help="Mended hourly readings, day-ahead forecasts and lasting changes for sensor networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

NetworkFile = Annotated[Path, typer.Argument(metavar="NETWORK", help="The network file.")]
StoreFolder = Annotated[
    Path | None,
    typer.Option("--store", metavar="DIR", help="Keep results here, not in the network's store."),
]
DAY_HELP = "day, as 2024-03-31, yesterday, today or tomorrow."
First = Annotated[str | None, typer.Option("--from", metavar="DAY", help=f"The first {DAY_HELP}")]
Last = Annotated[str | None, typer.Option("--to", metavar="DAY", help=f"The last {DAY_HELP}")]


class NetworkKind(StrEnum):
    solar = "solar"
    wind = "wind"
    weather = "weather"
    meter = "meter"


class StudyName(StrEnum):
    detection = "detection"
    repair = "repair"
    pipeline = "pipeline"
    forecast = "forecast"
    redundancy = "redundancy"
    consumption = "consumption"
    changes = "changes"
    regimes = "regimes"


def _open(network_file: Path, store: Path | None) -> "Workspace":
    from geo_pipeline.engine.workspace import open_workspace

    return open_workspace(network_file, store)


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo")) -> None:
    """Simulate a small solar fleet, run its last two weeks, and write the report."""
    from geo_pipeline.cli.run import run_days
    from geo_pipeline.core.calendar import DAY
    from geo_pipeline.operations.freshness import PlannedRun
    from geo_pipeline.simulate.demo import DEMO_DAYS, DEMO_DAYS_RUN, demo_network

    work = _open(demo_network(folder), None)
    last = work.calendar.start + DEMO_DAYS * DAY
    raise typer.Exit(run_days(work, PlannedRun(last - DEMO_DAYS_RUN * DAY, last)))


@app.command()
def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    kind: NetworkKind = NetworkKind.solar,
    sites: Annotated[int, typer.Option(min=1, max=10_000)] = 6,
    days: Annotated[int, typer.Option(min=1, max=3660)] = 70,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Write a simulated network, with faults. Its last day is yesterday."""
    from geo_pipeline.cli.output import say
    from geo_pipeline.simulate.write import simulate
    from geo_pipeline.text.wording import command

    network_file = simulate(folder, kind, sites, days, seed)
    say(f"Wrote {days} days of {sites} sites; {folder / 'truth.csv'} lists their faults.")
    say(f"Next: {command('run', network_file)}")


@app.command()
def init(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILES...", help="Files of readings, or their folders.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The network's folder.")],
) -> None:
    """Look at your files, write a network.toml and a sites.csv, and say what was guessed."""
    from geo_pipeline.cli.init import init_network

    init_network(files, out)


@app.command()
def check(network: NetworkFile, store: StoreFolder = None) -> None:
    """Read the settings and all files, and say how and what, without running anything."""
    from geo_pipeline.cli.check import check_network

    work = _open(network, store)
    check_network(work.network, work.store)


@app.command()
def run(
    network: NetworkFile,
    first: First = None,
    last: Last = None,
    stages: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these assets, and what they need.")
    ] = None,
    store: StoreFolder = None,
) -> None:
    """Materialize days through Dagster. Without dates: yesterday, today, and all that is due."""
    from geo_pipeline.cli.run import run_asked

    raise typer.Exit(run_asked(_open(network, store), first, last, stages))


@app.command()
def status(network: NetworkFile, store: StoreFolder = None) -> None:
    """Say which days are fresh, stale, missing or failed. Exits with 1 unless all are fresh."""
    from geo_pipeline.cli.status import print_status

    raise typer.Exit(print_status(_open(network, store)))


@app.command()
def watch(
    network: NetworkFile,
    every: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="How often to look at the files.")
    ] = 60,
    once: Annotated[bool, typer.Option("--once", help="Look once and end, as for cron.")] = False,
    store: StoreFolder = None,
) -> None:
    """Score meters' hours as their files grow, and send the alerts. It needs no daemon."""
    from geo_pipeline.cli.watch import watch_files

    watch_files(lambda: _open(network, store), None if once else every)


@app.command()
def ui(
    network: NetworkFile,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
    store: StoreFolder = None,
) -> None:
    """Start the Dagster webserver on 127.0.0.1, and the daemon that runs the daily schedule."""
    from geo_pipeline.cli.ui import serve

    serve(_open(network, store), port)


@app.command()
def query(
    network: NetworkFile,
    sql: Annotated[str, typer.Argument(metavar="SQL", help='Such as "SHOW TABLES".')],
    store: StoreFolder = None,
) -> None:
    """Print a query's result: as a table on a terminal, as CSV into a pipe or a file."""
    from geo_pipeline.cli.query_export import print_query

    print_query(_open(network, store), sql)


@app.command()
def export(
    network: NetworkFile,
    table: Annotated[str, typer.Argument(metavar="TABLE")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .parquet or .csv.")],
    store: StoreFolder = None,
) -> None:
    """Write a table as Parquet or CSV."""
    from geo_pipeline.cli.query_export import export_table

    export_table(_open(network, store), table, out)


@app.command()
def report(
    network: NetworkFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default report.html in the store.")
    ] = None,
    first: First = None,
    last: Last = None,
    store: StoreFolder = None,
) -> None:
    """Write the results as one HTML file, which needs no network and can be mailed."""
    from geo_pipeline.cli.report import report_to

    report_to(_open(network, store), out, first, last)


@app.command()
def evaluate(
    network: NetworkFile,
    study: Annotated[StudyName, typer.Argument(help="What to compare.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default evaluation/ in the store.")
    ] = None,
    first: First = None,
    last: Last = None,
    methods: Annotated[str | None, typer.Option(metavar="A,B", help="Only these methods.")] = None,
    sites: Annotated[
        int, typer.Option(min=1, metavar="N", help="At most so many sites, from the middle.")
    ] = 20,
    like: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="For regimes: find days like FIRST..LAST@SITE."),
    ] = None,
    store: StoreFolder = None,
) -> None:
    """Compare methods on this network's own data, as a table and a plot. No table changes."""
    from geo_pipeline.cli.evaluate import evaluate_study

    work = _open(network, store)
    evaluate_study(work, study, out, (first, last), methods=methods, sites=sites, like=like)


def main() -> None:
    """Exits with 2 on a user's mistake and with 1 on a failure, in one message either way."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a site's name may not fit the locale
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"{place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
