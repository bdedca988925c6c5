"""The `forecasts` stage."""

from datetime import date
from itertools import product

import numpy as np
import polars as pl

from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import locate
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.blocks import SiteBlock, blocks_of
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.table_panels import row_grid, text_series
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.model_choice import FAILED_FIT, NO_WEATHER, Attempt, issue_forecast
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.stages.features import FeatureBuilder, among, chosen_variant, features
from geo_pipeline.stages.forecasters import active_forecaster, chosen_forecasters
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.store.logs import record_issue
from geo_pipeline.store.tables import conform


@in_site_epoch
def forecasts(work: Workspace, day: date) -> DayTable:
    """While its day lasts, each new version is also written to `issued_forecasts`."""
    network, sites = work.network, in_service(work, day, "forecast")

    def compute() -> pl.DataFrame | None:
        if not (network.targets and sites):
            return None
        parts = product(network.targets, blocks_of(work))
        rows = pl.concat(_rows(work, day, target, block, sites) for target, block in parts)
        if (now := work.clock()) < work.calendar.midnight(day + DAY):
            record_issue(work.store, day, conform("forecasts", rows), now)
        return rows

    return work.table(
        "forecasts",
        day,
        compute,
        version=2,
        inputs=[features(work, day), *chosen_forecasters(work, day)],
        is_final=lambda rows: not rows["model"].str.contains(FAILED_FIT).any(),
    )


def is_fallback(work: Workspace) -> pl.Expr:
    """To a network that has no weather forecasts, doing without them is none."""
    method = work.network.settings.forecast.method
    usual = [method, *([] if "forecast" in work.network.passes else [f"{method}:{NO_WEATHER}"])]
    return ~pl.col("model").is_in(usual)


def _rows(
    work: Workspace, day: date, target: Variable, block: SiteBlock, sites: list[str]
) -> pl.DataFrame:
    records = AsOfReader(work, [day], day, block.sites)
    known = records.known(target)
    sites = among(known, sites)

    def attempt(variant: Variant) -> Attempt:
        found, values = active_forecaster(work, day, target, variant, block), None
        if found.model:
            values = found.model.predict(
                FeatureBuilder(work, found.refit_day).describe(known, variant)
            )
        return Attempt(values, has_failed=found.failure is not None)

    is_wanted = np.isin(known.sites.ids, sites)
    issued = issue_forecast(known, chosen_variant(work), attempt, is_wanted, records.doubt())
    rows = row_grid(day, known.hours, sites, "variable", [target.name])
    cells = locate(rows, known.hours, known.sites, "variable", [target.name])[:2]
    return rows.with_columns(
        **dict(zip(COLUMNS, issued.values[cells].T, strict=True)),
        model=text_series(issued.model[cells]),
        issued_at=work.calendar.gate_of(day),
    )
