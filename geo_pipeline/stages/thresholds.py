"""The `thresholds` stage: for each site, the active detector and its threshold."""

from datetime import date

import polars as pl
from polars import col

from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.interface import is_weather
from geo_pipeline.engine.day_checks import Check, at_established_sites, sites_where
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import site_rows
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.inputs.cleaning_models import (
    MODEL_VERSION,
    detector_model,
    fitted_on,
    sites_with_weather,
)
from geo_pipeline.store.tables import (
    COUNT,
    FITTED_ON_COLUMN,
    NUMBER,
    ROLE_COLUMN,
    SITE_DAY,
    TEXT,
    table_spec,
)


@in_site_epoch
def thresholds(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Return the recipe of a day's rows, which describe the active detector for each site."""
    model = detector_model(work, fitted_on(work, day), pass_)
    sites = sites_with_weather(work, day, pass_)

    def compute() -> pl.DataFrame:
        rows = site_rows(day, work.network.sites.ids).with_columns(
            role=pl.lit(pass_), fitted_on=None, method=None, threshold=None, variables_learned=0
        )
        if detector := model.load():
            variables = filter(detector.reads, work.network.variables_of(pass_))
            weather = [is_weather(variable) for variable in variables]
            rows = rows.with_columns(
                fitted_on=fitted_on(work, day),
                method=pl.lit(detector.name),
                threshold=detector.threshold,
                variables_learned=detector.learned[:, weather].sum(axis=1),
            )
        return rows.filter(pl.col("site_id").is_in(sites))

    return STAGE.day_table(work, day, compute, part=pass_, settings=sites, inputs=[model])


STAGE = Stage(
    name="thresholds",
    version=2,
    other_versions=[MODEL_VERSION],
    recipe=thresholds,
    by_pass=True,
    table=table_spec(
        "site, day and role",
        *SITE_DAY,
        role=ROLE_COLUMN,
        fitted_on=FITTED_ON_COLUMN,
        method=(TEXT, "The detector"),
        threshold=(NUMBER, "A score above this is an anomaly"),
        variables_learned=(
            COUNT,
            "The number of variables that the detector can check at this site",
        ),
    ),
    checks=[
        Check(
            "sites_are_covered",
            "The detector has learned at least one variable of each site.",
            at_established_sites(
                sites_where((col("variables_learned") == 0).any(), "no threshold applies")
            ),
        )
    ],
    preview=Preview(
        {
            "method": col("method").max(),
            "threshold": col("threshold").drop_nulls().first(),
            "fitted on": col("fitted_on").max().cast(pl.String),
        }
    ),
)
