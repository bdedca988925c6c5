"""Grades for the cleaning, from the results of the drill."""

from dataclasses import dataclass

import polars as pl

from geo_pipeline.noise.instrument_faults import INSTRUMENTS
from geo_pipeline.report.period import ReportPeriod

# A grade needs at least this many hours with injected faults.
MIN_INJECTED_HOURS = 50
# The minimum share of removed damage for each grade. A lower share is "weak".
GRADES = {"good": 0.75, "fair": 0.4}
# The report warns, and the grade is one step lower, if the detector changes more than this share of
# a variable's real readings, or of their extremes. It must also change at least this many.
MAX_CHANGED_SHARE, MAX_EXTREMES_CHANGED_SHARE, MIN_CHANGED = 0.02, 0.1, 10
SCORES_SQL = f"""
    count(DISTINCT day) AS days,
    sum(injected)::BIGINT AS injected,
    sum(caught) / nullif(sum(injected), 0) AS caught,
    sum(caught) FILTER (size = 'large') / nullif(sum(injected) FILTER (size = 'large'), 0) AS large,
    sum(caught) FILTER (size = 'small') / nullif(sum(injected) FILTER (size = 'small'), 0) AS small,
    sum(changed) / nullif(sum(readings), 0) AS changed,
    sum(extremes_changed) / nullif(sum(extremes), 0) AS extremes_changed,
    coalesce(
        sum(changed) >= greatest({MIN_CHANGED}, {MAX_CHANGED_SHARE} * sum(readings))
        OR sum(extremes_changed)
            >= greatest({MIN_CHANGED}, {MAX_EXTREMES_CHANGED_SHARE} * sum(extremes)),
        false
    ) AS changes_much,
    1 - sum(damage_after) / nullif(sum(damage_before), 0) AS removed,
    sqrt(sum(repair_error) / nullif(sum(linear_error), 0)) AS against_linear,
    sum(covered) / nullif(sum(estimated), 0) AS coverage
    FROM drill_scores WHERE day BETWEEN $first AND $finished AND noise = $noise"""


@dataclass(frozen=True)
class CleaningGrades:
    """The drill's scores and a `grade`, for all variables together and for each variable."""

    overall: dict[str, object]
    variables: pl.DataFrame


def cleaning_grades(period: ReportPeriod) -> CleaningGrades | None:
    """Return the grades, or None if the drill injected no instrument fault in the period."""
    overall = period.query(f"SELECT {SCORES_SQL}", noise=INSTRUMENTS)
    if not overall["injected"][0]:
        return None
    by_variable = period.query(
        f"SELECT variable, {SCORES_SQL} GROUP BY 1 ORDER BY 1", noise=INSTRUMENTS
    )
    return CleaningGrades(_with_grade(overall).row(0, named=True), _with_grade(by_variable))


def _with_grade(scores: pl.DataFrame) -> pl.DataFrame:
    steps_down = pl.sum_horizontal(pl.col("removed") < minimum for minimum in GRADES.values())
    steps_down = (steps_down + pl.col("changes_much")).clip(0, len(GRADES))
    grade = steps_down.replace_strict(dict(enumerate([*GRADES, "weak"])), default=None)
    is_enough = (pl.col("injected") >= MIN_INJECTED_HOURS) & pl.col("removed").is_not_null()
    return scores.with_columns(grade=pl.when(is_enough).then(grade))
