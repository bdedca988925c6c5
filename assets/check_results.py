"""The results of a stage's checks over all days of a run."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.text.wording import first_few

MAX_LISTED_DAYS = 100


def warning_if(problem: str | None, check: str) -> dg.AssetCheckResult:
    """Return the result of a check that fails, as a warning, if there is a problem."""
    return dg.AssetCheckResult(
        passed=not problem,
        check_name=check,
        severity=dg.AssetCheckSeverity.WARN,
        description=problem or None,
    )


class CheckResults:
    """Dagster keeps one result of a check for a whole run, so each result names its failed days."""

    def __init__(self, stage: Stage, work: Workspace) -> None:
        self._checks, self._work = stage.checks, work
        self._problems: dict[str, dict[date, str]] = {check.name: {} for check in stage.checks}

    def examine(self, day: date, rows: pl.DataFrame) -> None:
        """Run the checks on one day's rows, and keep the problems."""
        for check in self._checks:
            found = self._problems[check.name]
            if (check.by_day or not found) and (problems := check.find(self._work, day, rows)):
                found[day] = "; ".join(problems)

    def results(self) -> Iterator[dg.AssetCheckResult]:
        """Yield each check's result. A failure is a warning, so the other sites are still run."""
        for check in self._checks:
            found = self._problems[check.name]
            description = found[max(found)] if found else None
            metadata: dict[str, Any] = {}
            if found and check.by_day:
                days = f"on {len(found)} days, last" if len(found) > 1 else "on"
                description = f"{days} {max(found)}: {description}"
                latest = list(found.items())[-MAX_LISTED_DAYS:]
                metadata = {
                    "failing days": dg.MetadataValue.text(first_few(map(str, found))),
                    "problems": dg.MetadataValue.json({str(day): text for day, text in latest}),
                }
            yield dg.AssetCheckResult(
                passed=not found,
                check_name=check.name,
                severity=dg.AssetCheckSeverity.WARN,
                description=description,
                metadata=metadata,
            )
