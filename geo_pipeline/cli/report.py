"""The `report` command."""

from pathlib import Path

from geo_pipeline.cli.days import parse_days
from geo_pipeline.cli.output import say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.report.assemble import write_report
from geo_pipeline.text.wording import count


def write_report_file(
    work: Workspace, out: Path | None, first: str | None, last: str | None
) -> None:
    """Write the report, and print its location and its number of problems."""
    out = (out or work.store.report).absolute()
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: the report is one HTML file. End its name in .html.")
    problems = write_report(work, out, *parse_days(work, first, last))
    megabytes = out.stat().st_size / 1e6
    say(f"The report found {count(problems, 'problem')}. Its size is {megabytes:.1f} MB.")
    say(f"Open the report: {out.as_uri()}")
