"""The `autoencoder` stage: for each site, the active auto-encoder."""

from datetime import date

import polars as pl
from polars import col

from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.day_checks import Check, at_established_sites, sites_where
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import site_rows
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.features import reads_autoencoder
from geo_pipeline.stages.inputs.cleaning_models import (
    MODEL_VERSION,
    detector_reads_autoencoder,
    encoder_model,
    fitted_on,
    sites_with_weather,
)
from geo_pipeline.store.tables import (
    COUNT,
    FITTED_ON_COLUMN,
    NUMBER,
    ROLE_COLUMN,
    SITE_DAY,
    table_spec,
)


@in_site_epoch
def autoencoder(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Return the recipe of a day's rows, which describe the active auto-encoder for each site."""
    model = encoder_model(work, fitted_on(work, day), pass_)
    sites = sites_with_weather(work, day, pass_)

    def compute() -> pl.DataFrame:
        rows = site_rows(day, sites).with_columns(role=pl.lit(pass_))
        if (encoder := model.load()) is None:
            return rows.with_columns(
                fitted_on=None, inputs=None, codes=None, training_hours=None, loss=None
            )
        layers = encoder.autoencoder.weights
        return rows.with_columns(
            fitted_on=fitted_on(work, day),
            inputs=layers[0].shape[1],
            codes=layers[len(layers) // 2].shape[1],
            training_hours=encoder.training_hours,
            loss=encoder.autoencoder.loss,
        )

    return STAGE.day_table(work, day, compute, part=pass_, settings=sites, inputs=[model])


STAGE = Stage(
    name="autoencoder",
    version=1,
    other_versions=[MODEL_VERSION],
    recipe=autoencoder,
    by_pass=True,
    is_needed=lambda network: detector_reads_autoencoder(network) or reads_autoencoder(network),
    table=table_spec(
        "site, day and role",
        *SITE_DAY,
        role=ROLE_COLUMN,
        fitted_on=FITTED_ON_COLUMN,
        inputs=(COUNT, "The width of the first layer"),
        codes=(COUNT, "The width of the narrowest layer"),
        training_hours=(COUNT, "The number of training hours, of all sites together"),
        loss=(NUMBER, "The mean squared error in training"),
    ),
    checks=[
        Check(
            "model_is_fitted",
            "There was a week of varying readings to learn from.",
            at_established_sites(
                sites_where(col("loss").is_null().any(), "too little history for a model")
            ),
        )
    ],
    preview=Preview(
        {
            "loss": col("loss").mean(),
            "training hours": col("training_hours").max(),
            "fitted on": col("fitted_on").max().cast(pl.String),
        }
    ),
)
