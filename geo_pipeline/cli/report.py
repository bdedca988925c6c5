"""The `report` command."""

from pathlib import Path

from geo_pipeline.cli.days import read_days
from geo_pipeline.cli.output import say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.report.assemble import write_report
from geo_pipeline.text.wording import count


def report_to(work: Workspace, out: Path | None, first: str | None, last: str | None) -> None:
    out = (out or work.store.report).absolute()
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: the report is one HTML file. End its name in .html.")
    concerns = write_report(work, out, *read_days(work, first, last))
    say(f"{count(concerns, 'matter')} for your attention, in {out.stat().st_size / 1e6:.1f} MB.")
    say(f"Open the report: {out.as_uri()}")
