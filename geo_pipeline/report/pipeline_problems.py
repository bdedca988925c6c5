"""Problems of the pipeline itself: late results, unreadable files and poor forecasts."""

from collections.abc import Iterator

import polars as pl

from geo_pipeline.core.calendar import HOUR
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.ingest.sources.read_files import NOT_READ
from geo_pipeline.operations.freshness import DueDays
from geo_pipeline.operations.publish import warehouse_layout
from geo_pipeline.operations.weather import weather_problem
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.report.problems import Problem
from geo_pipeline.stages import STAGES
from geo_pipeline.text.wording import count, first_few, long_day


def pipeline_problems(work: Workspace, period: ReportPeriod) -> Iterator[Problem]:
    """Yield the pipeline's current problems. A report on past days does not use them."""
    if period.finished < DueDays.at(work, grace=HOUR).finished and not work.calendar.end:
        text = f"The results end with {long_day(period.finished)}. Run the pipeline to catch up."
        yield Problem("results", text, is_ongoing=True)
    yield from _files(period)
    if problem := weather_problem(work):
        yield Problem("forecast", problem, is_ongoing=True)
    yield from _forecasts(work, period)


def _files(period: ReportPeriod) -> Iterator[Problem]:
    """Yield one problem for all unreadable files, and one for all rejected rows."""
    rejected = period.query("FROM rejected_rows ORDER BY ALL")
    is_unread = pl.col("reason").str.starts_with(NOT_READ)
    if len(unread := rejected.filter(is_unread)):
        cause = unread["reason"][0].removeprefix(NOT_READ)
        text = f"Could not read {first_few(unread['file'].unique(maintain_order=True))}: {cause}"
        yield Problem("files", text, is_ongoing=True)
    for file, line, reason in (rows := rejected.filter(~is_unread)).head(1).rows():
        text = (
            f"The table rejected_rows lists {count(len(rows), 'problem')}. "
            f"The first is in {file}, line {line}: {reason}."
        )
        yield Problem("files", text, is_ongoing=False)


def _forecasts(work: Workspace, period: ReportPeriod) -> Iterator[Problem]:
    """Yield the failures of the tests of `forecast_skill`, and of the latest forecast's checks."""
    skill = next(model for model in warehouse_layout().models if model.name == "forecast_skill")
    for failing in map(period.query, skill.tests.values()):
        for problem in failing.get_column("problem", default=[]):
            yield Problem("forecast", f"{problem}.", is_ongoing=True)
    latest = period.query(
        "FROM forecasts WHERE day = (SELECT max(day) FROM forecasts) AND day >= $finished"
    )
    for day in latest["day"].head(1):
        for check in STAGES["forecasts"].checks:
            for problem in check.find(work, day, latest):
                text = f"The forecast for {long_day(day)} uses a fallback or has a gap: {problem}."
                yield Problem("forecast", text, is_ongoing=True)
