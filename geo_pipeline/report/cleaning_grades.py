"""How far to trust the cleaning, by what the daily drill has found."""

from dataclasses import dataclass

import polars as pl

from geo_pipeline.noise.instrument_faults import INSTRUMENTS
from geo_pipeline.report.period import ReportPeriod

# Of damaged hours: fewer tell nothing.
FEWEST = 50
# By the share of damage removed, from which on each holds.
VERDICTS = {"good": 0.75, "fair": 0.4}
# More flags than this on untouched values cost a grade.
MOST_FALSE = 0.05
SCORES = """
    count(DISTINCT day) AS days,
    sum(injected)::BIGINT AS injected,
    sum(caught) / nullif(sum(injected), 0) AS caught,
    sum(caught) FILTER (size = 'large') / nullif(sum(injected) FILTER (size = 'large'), 0) AS large,
    sum(caught) FILTER (size = 'small') / nullif(sum(injected) FILTER (size = 'small'), 0) AS small,
    sum(false_alarms) / nullif(sum(untouched), 0) AS false_alarms,
    1 - sum(damage_after) / nullif(sum(damage_before), 0) AS removed,
    sqrt(sum(repair_error) / nullif(sum(linear_error), 0)) AS against_line,
    sum(covered) / nullif(sum(estimated), 0) AS coverage
    FROM drill_scores WHERE day BETWEEN $first AND $finished AND noise = $noise"""


@dataclass(frozen=True)
class Trust:
    """The scores and the `verdict` of all variables together, and of each."""

    whole: dict[str, object]
    variables: pl.DataFrame


def trust(period: ReportPeriod) -> Trust | None:
    """None if the drill has planted no instrument's fault in these days."""
    whole = period.ask(f"SELECT {SCORES}", noise=INSTRUMENTS)
    if not whole["injected"][0]:
        return None
    each = period.ask(f"SELECT variable, {SCORES} GROUP BY 1 ORDER BY 1", noise=INSTRUMENTS)
    return Trust(_judged(whole).row(0, named=True), _judged(each))


def _judged(scores: pl.DataFrame) -> pl.DataFrame:
    grade = pl.sum_horizontal(pl.col("removed") < least for least in VERDICTS.values())
    grade = (grade + (pl.col("false_alarms") > MOST_FALSE)).clip(0, len(VERDICTS))
    verdict = grade.replace_strict(dict(enumerate([*VERDICTS, "weak"])), default=None)
    is_enough = (pl.col("injected") >= FEWEST) & pl.col("removed").is_not_null()
    return scores.with_columns(verdict=pl.when(is_enough).then(verdict))
