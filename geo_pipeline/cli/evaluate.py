"""The `evaluate` command."""

import sys
from dataclasses import replace
from pathlib import Path

from geo_pipeline.cli.days import end_of_old_export, parse_day, parse_days
from geo_pipeline.cli.output import print_table, say
from geo_pipeline.cli.weather import fetch_weather
from geo_pipeline.engine.cpu import CORES, one_blas_thread
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.evaluate.case import DaySpan, StudyCase
from geo_pipeline.evaluate.results import write_results
from geo_pipeline.evaluate.study_list import STUDIES
from geo_pipeline.text.wording import count

# The number of rows that are printed of each table. The files have all rows.
MAX_PRINTED_ROWS = 30


def evaluate_study(
    work: Workspace,
    name: str,
    out: Path | None,
    days: tuple[str | None, str | None],
    *,
    methods: str | None,
    sites: int,
    like: str | None,
) -> None:
    """Run one study, write its CSV files and HTML page, and print a summary."""
    study, folder = STUDIES[name], (out or work.store.folder / "evaluation").absolute()
    if like and name != "regimes":
        raise InputError("--like works only with the study regimes. Leave it out.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file. Name a folder.")
    chosen = study.choose(methods)
    work = replace(work, threads=CORES, progress=lambda line: print(f"  {line}", file=sys.stderr))
    first, last = parse_days(work, *days)
    fetch_weather(work, last or end_of_old_export(work))
    case = StudyCase.of(work, first, last, study.days, study.history, sites)
    case = replace(case, methods=chosen, like=_parse_span(work, like) if like else None)
    size = count(len(case.network.sites), "site")
    say(f"Studying {name} at {size}, {case.days[0]} to {case.days[-1]}")
    with one_blas_thread():
        results = study.run(case)
    page = write_results(folder, name, case, results)
    for result in results:
        shown = result.rows if result.summary is None else result.summary
        say(f"\n{result.title}\n")
        print_table(shown.head(MAX_PRINTED_ROWS), digits=3)
    say(f"\nThe full tables are in {folder}. Open the plots: {page.as_uri()}")


def _parse_span(work: Workspace, text: str) -> DaySpan:
    """Return the days and the site that `--like FIRST..LAST@SITE` names."""
    days, has_site, site = text.partition("@")
    first, _, last = days.partition("..")
    begin, end = sorted(parse_day(work, "--like", day.strip()) for day in (first, last or first))
    return DaySpan(begin, end, site if has_site else None)
