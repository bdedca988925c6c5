"""The `production` stage: what each plant made, what it lost, and the cause."""

from datetime import date

import polars as pl
from polars import col

from geo_pipeline.detect.flags import IS_VALID
from geo_pipeline.detect.lasting.faults import SPREAD_METHOD
from geo_pipeline.engine.day_checks import Check, sites_where, when_due
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import IS_CORRECTED
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.expected_output import expected_output
from geo_pipeline.stages.repaired_readings import repaired_readings
from geo_pipeline.store.tables import FLAG, NUMBER, SITE_HOUR_VARIABLE, TEXT, table_spec

MENDABLE_LOSS = col("lost").filter(col("cause").is_in(["outage", "derating"])).sum()


@in_site_epoch
def production(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day, with a row for each past hour of each plant."""
    if not work.network.plants:
        return STAGE.day_table(work, day, lambda: None)
    expected, repaired = expected_output(work, day), repaired_readings(work, day, "measured")

    def compute() -> pl.DataFrame:
        # A corrected reading can have an event too. So can a gap whose total is known.
        is_measured = IS_VALID | (IS_CORRECTED | (col("method") == SPREAD_METHOD)).fill_null(False)
        actual = repaired.load().select(
            *SITE_HOUR_VARIABLE,
            actual="value",
            is_estimate=~is_measured & col("value").is_not_null(),
        )
        rows = expected.load().join(actual, SITE_HOUR_VARIABLE, "left", maintain_order="left")
        rows = rows.with_columns(cause=pl.when(~col("is_estimate")).then("event"))
        shortfall = (col("expected") - col("actual").clip(0)).clip(0)
        return rows.with_columns(lost=pl.when(col("cause").is_null()).then(0).otherwise(shortfall))

    return STAGE.day_table(work, day, compute, inputs=[expected, repaired])


STAGE = Stage(
    name="production",
    version=1,
    recipe=production,
    applies_to=lambda network: bool(network.plants),
    is_quick=True,
    table=table_spec(
        "plant, past hour and target",
        *SITE_HOUR_VARIABLE,
        actual=(NUMBER, "What the plant made: `value` in `repaired_readings`"),
        expected=(NUMBER, "What the plant should have made. Null in its first days"),
        lost=(NUMBER, "In an event, `expected` minus `actual`, and at least 0. Otherwise 0"),
        cause=(TEXT, "The [event](production.md#events), or null"),
        is_estimate=(FLAG, "True if `actual` is an estimate in place of a fault or a gap"),
    ),
    checks=[
        Check(
            "losses_are_small",
            "No plant lost over a fifth of the day's expected energy by outage or derating.",
            when_due(
                sites_where(0.2 * col("expected").sum() < MENDABLE_LOSS, "over a fifth was lost")
            ),
        )
    ],
    preview=Preview(
        {
            "made": col("actual").sum(),
            "lost": col("lost").sum(),
            "causes": col("cause").drop_nulls().unique().sort().str.join(", "),
        },
        Plot(("actual", "expected")),
    ),
)
