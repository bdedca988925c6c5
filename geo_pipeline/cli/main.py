"""All commands and their options.

Each command imports its code only when it runs, so that `--help` is fast. The docstring of a
command is its help text.
"""

import gc
import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geo_pipeline.cli.interrupts import repeat_lost_interrupts
from geo_pipeline.errors import InputError

if TYPE_CHECKING:
    from geo_pipeline.engine.workspace import Workspace

app = typer.Typer(
    help="Repaired hourly readings, day-ahead forecasts and lasting changes for sensor networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

NetworkFile = Annotated[Path, typer.Argument(metavar="NETWORK", help="The network file.")]
StoreFolder = Annotated[
    Path | None,
    typer.Option("--store", metavar="DIR", help="Use this folder as the store."),
]
DAY_HELP = "day, as 2024-03-31, yesterday, today or tomorrow."
First = Annotated[str | None, typer.Option("--from", metavar="DAY", help=f"The first {DAY_HELP}")]
Last = Annotated[str | None, typer.Option("--to", metavar="DAY", help=f"The last {DAY_HELP}")]


class NetworkKind(StrEnum):
    """The kinds of network."""

    solar = "solar"
    wind = "wind"
    weather = "weather"
    meter = "meter"


class StudyName(StrEnum):
    """The studies of `evaluate`. They are repeated here because importing them is slow."""

    detection = "detection"
    repair = "repair"
    pipeline = "pipeline"
    forecast = "forecast"
    losses = "losses"
    redundancy = "redundancy"
    consumption = "consumption"
    changes = "changes"
    regimes = "regimes"


def _open(network_file: Path, store: Path | None) -> "Workspace":
    from geo_pipeline.engine.workspace import open_workspace

    return open_workspace(network_file, store)


def _open_for_run(network_file: Path, store: Path | None) -> "Workspace":
    """Return the workspace, after starting the fork server. Every step waits for its imports."""
    from geo_pipeline.resources import quick_imports  # noqa: F401
    from geo_pipeline.resources.forking import start_fork_server
    from geo_pipeline.resources.instance import set_environment

    work = _open(network_file, store)
    set_environment(work.network.path, work.store)
    start_fork_server()
    return work


@app.command()
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder for the demo.")
    ] = Path("demo"),
) -> None:
    """Simulate a small solar network, run its last two weeks, and write the report."""
    from geo_pipeline.cli.run import run_days
    from geo_pipeline.core.calendar import DAY
    from geo_pipeline.operations.freshness import PlannedRun
    from geo_pipeline.simulate.demo import DEMO_DAYS, DEMO_DAYS_RUN, demo_network

    work = _open_for_run(demo_network(folder), None)
    last = work.calendar.start + DEMO_DAYS * DAY
    raise typer.Exit(run_days(work, PlannedRun(last - DEMO_DAYS_RUN * DAY, last)))


@app.command()
def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    kind: Annotated[NetworkKind, typer.Option(help="The kind of network.")] = NetworkKind.solar,
    sites: Annotated[int, typer.Option(min=1, max=10_000, help="The number of sites.")] = 6,
    days: Annotated[int, typer.Option(min=1, max=3660, help="The number of days.")] = 70,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the random numbers.")] = 0,
) -> None:
    """Write a simulated network with faults. Its last day is yesterday."""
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
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the two new files.")],
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The sites' time zone, as Europe/Madrid.")
    ] = None,
    kind: Annotated[NetworkKind | None, typer.Option(help="The kind of network.")] = None,
) -> None:
    """Inspect your files, write network.toml and sites.csv, and print what was guessed."""
    from geo_pipeline.cli.init import init_network

    init_network(files, out, timezone, kind)


@app.command()
def check(network: NetworkFile, store: StoreFolder = None) -> None:
    """Check the settings and all files, and show how the files are read. Compute nothing."""
    from geo_pipeline.cli.check import check_network

    work = _open(network, store)
    check_network(work.network, work.store)


@app.command()
def run(
    network: NetworkFile,
    first: First = None,
    last: Last = None,
    stages: Annotated[
        str | None, typer.Option(metavar="A,B", help="Compute only these assets and their inputs.")
    ] = None,
    store: StoreFolder = None,
) -> None:
    """Compute days with Dagster. Without dates, compute every day that is due."""
    work = _open_for_run(network, store)
    from geo_pipeline.cli.run import run_from_options

    raise typer.Exit(run_from_options(work, first, last, stages))


@app.command()
def status(network: NetworkFile, store: StoreFolder = None) -> None:
    """Show which days are fresh, stale, missing or failed. Exit with 1 if work is left."""
    from geo_pipeline.cli.status import print_status

    raise typer.Exit(print_status(_open(network, store)))


@app.command()
def withdraw(
    network: NetworkFile,
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILES...", help="Paths of files or folders. * is a wildcard."),
    ],
    undo: Annotated[bool, typer.Option("--undo", help="Use these readings again.")] = False,
    store: StoreFolder = None,
) -> None:
    """Stop using the readings that you have deleted from these files, or removed with them."""
    from geo_pipeline.cli.withdraw import withdraw_files

    withdraw_files(_open(network, store), files, undo=undo)


@app.command()
def watch(
    network: NetworkFile,
    every: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="The time between two polls.")
    ] = 60,
    once: Annotated[
        bool, typer.Option("--once", help="Poll once and exit, for use with cron.")
    ] = False,
    store: StoreFolder = None,
) -> None:
    """Check new meter readings and issue rolling forecasts. No Dagster daemon is needed."""
    from geo_pipeline.cli.watch import watch_files

    watch_files(lambda: _open(network, store), None if once else every)


@app.command("test-alert")
def send_test_alert(
    network: NetworkFile,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Test only this channel.")
    ] = None,
    store: StoreFolder = None,
) -> None:
    """Send a test alert to each channel. Exit with 1 if one does not take it."""
    from geo_pipeline.cli.channel_check import send_test_alerts

    raise typer.Exit(send_test_alerts(_open(network, store), channel))


@app.command()
def ui(
    network: NetworkFile,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the UI.")] = 3000,
    store: StoreFolder = None,
) -> None:
    """Start the Dagster UI on 127.0.0.1, and the daemon that runs the daily schedule."""
    from geo_pipeline.cli.ui import serve_ui

    serve_ui(_open(network, store), port)


@app.command()
def query(
    network: NetworkFile,
    sql: Annotated[
        str, typer.Argument(metavar="SQL", help='A DuckDB query, such as "SHOW TABLES".')
    ],
    store: StoreFolder = None,
) -> None:
    """Print the result of an SQL query: a table in a terminal, or CSV in a pipe or a file."""
    from geo_pipeline.cli.query_export import print_query

    print_query(_open(network, store), sql)


@app.command()
def export(
    network: NetworkFile,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="The name of the table.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A name that ends in .parquet or .csv.")
    ],
    quarter_hours: Annotated[
        bool, typer.Option("--quarter-hours", help="Split a table of forecasts into quarter-hours.")
    ] = False,
    store: StoreFolder = None,
) -> None:
    """Write a table to a Parquet or CSV file."""
    from geo_pipeline.cli.query_export import export_table

    export_table(_open(network, store), table, out, quarter_hours=quarter_hours)


@app.command()
def report(
    network: NetworkFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The default is report.html in the store.")
    ] = None,
    first: First = None,
    last: Last = None,
    store: StoreFolder = None,
) -> None:
    """Write the report, one HTML file that works offline."""
    from geo_pipeline.cli.report import write_report_file

    write_report_file(_open(network, store), out, first, last)


@app.command()
def evaluate(
    network: NetworkFile,
    study: Annotated[StudyName, typer.Argument(help="The study to run.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The default is evaluation/ in the store.")
    ] = None,
    first: First = None,
    last: Last = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="Compare only these methods.")
    ] = None,
    sites: Annotated[
        int, typer.Option(min=1, metavar="N", help="Use only the N sites nearest to the centre.")
    ] = 20,
    like: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="For regimes: find days similar to FIRST..LAST@SITE."),
    ] = None,
    store: StoreFolder = None,
) -> None:
    """Compare methods on this network's own data. The stored tables do not change."""
    from geo_pipeline.cli.evaluate import evaluate_study

    work = _open(network, store)
    evaluate_study(work, study, out, (first, last), methods=methods, sites=sites, like=like)


def main() -> None:
    """Run the command line, and print an expected error as one message without a traceback.

    The exit code is 2 for a wrong call, setting or file, and 1 for a failure.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A site name may have characters that the terminal's encoding cannot show.
        sys.stdout.reconfigure(errors="backslashreplace")
    repeat_lost_interrupts()
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"{place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # Python then ends without collecting the objects of all libraries
