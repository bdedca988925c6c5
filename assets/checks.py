"""A stage's checks, gathered over the days of a run."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from geo_pipeline.engine.day_checks import CHECKS
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.text.wording import first_few

MOST_LISTED = 100


def check_specs(stage: dg.AssetKey) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(check.name, asset=stage, description=check.description)
        for check in CHECKS[stage.path[-1]]
    ]


class Findings:
    """Dagster keeps one result for a whole run, so the result names the days that failed."""

    def __init__(self, stage: str, work: Workspace) -> None:
        self._stage, self._work = stage, work
        self._found: dict[str, dict[date, str]] = {check.name: {} for check in CHECKS[stage]}

    def examine(self, day: date, rows: pl.DataFrame) -> None:
        for check in CHECKS[self._stage]:
            found = self._found[check.name]
            if (check.by_day or not found) and (problems := check.find(self._work, day, rows)):
                found[day] = "; ".join(problems)

    def results(self) -> Iterator[dg.AssetCheckResult]:
        """Warnings, not errors: an operator wants the other sites' results all the same."""
        for check in CHECKS[self._stage]:
            found = self._found[check.name]
            description = found[max(found)] if found else None
            metadata: dict[str, Any] = {}
            if found and check.by_day:
                days = f"on {len(found)} days, last" if len(found) > 1 else "on"
                description = f"{days} {max(found)}: {description}"
                latest = list(found.items())[-MOST_LISTED:]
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
