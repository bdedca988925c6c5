"""The `repaired_readings` stage: the readings, with estimates in place of faults and gaps."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.flags import IS_VALID, Status
from geo_pipeline.detect.lasting.faults import METHODS, SPREAD_METHOD
from geo_pipeline.engine.day_checks import Check, at_established_sites, sites_where, when_due
from geo_pipeline.engine.fingerprint_cache import with_cached_fingerprint
from geo_pipeline.engine.preview import Plot, Preview, status_count
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel, text_series
from geo_pipeline.engine.workspace import DayTable, Workspace, site_columns_fingerprint
from geo_pipeline.repair.interface import FlaggedReadings
from geo_pipeline.repair.replacement import repair_last_day
from geo_pipeline.stages.anomalies import anomalies
from geo_pipeline.stages.expected_output import expected_on
from geo_pipeline.stages.hourly_readings import overrides_of
from geo_pipeline.stages.inputs.cleaning_models import MODEL_VERSION, repair_models
from geo_pipeline.store.tables import (
    EVENT_COLUMN,
    FAULT_COLUMN,
    NUMBER,
    REASON_COLUMN,
    SITE_HOUR_VARIABLE,
    STATUS_COLUMN,
    SUSPICION_COLUMN,
    TEXT,
    table_spec,
)


def recent_anomalies(work: Workspace, day: date, pass_: Pass) -> list[DayTable]:
    """Return the recipes of the flags that repair needs: the window before, then the day."""
    before = work.calendar.before(day, work.network.settings.repair.window_days)
    return [anomalies(work, each, pass_) for each in [*before, day]]


def read_flagged(work: Workspace, tables: Sequence[DayTable], pass_: Pass) -> FlaggedReadings:
    """Return the readings and flags of these days of `anomalies`. No row means missing.

    Hours before an accepted new level also count as missing.
    """
    readings, status, is_anomaly, suspicion, corrected = (
        read_panel(work, tables, pass_, column)
        for column in ("value", "status", "is_anomaly", "suspicion", "corrected")
    )
    overrides = OverrideMasks.of(overrides_of(work, [each.day for each in tables], pass_), readings)
    is_outdated = overrides.is_outdated & ~readings.last_day[:, None, None]
    codes = np.nan_to_num(status.without(is_outdated).values, nan=Status.missing).astype(np.int64)
    flagged = FlaggedReadings(readings, codes, is_anomaly.values == 1, suspicion.values)
    return flagged.with_corrections(corrected.without(is_outdated).values)


@with_cached_fingerprint
@in_site_epoch
def repaired_readings(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Return the recipe of a day's repaired readings."""
    settings, recent = work.network.settings.repair, recent_anomalies(work, day, pass_)
    models = repair_models(work, day, pass_)
    expected = expected_on(work, day, pass_) if repairs_from_expected(work.network) else []

    def compute() -> pl.DataFrame | None:
        if (rows := recent[-1].load()).is_empty():
            return None
        flagged = read_flagged(work, recent, pass_)
        today = flagged.readings.during(flagged.readings.last_day)
        cells, has_row = today.locate(rows), np.zeros(today.values.shape, bool)
        has_row[cells] = True
        repaired = repair_last_day(
            flagged, settings.method, *(model.load() for model in models), with_donors=has_row
        )
        # A method with `replaces_anomalous_hours` also replaces good values. They become faulty.
        reason = f"in an anomalous hour, all of which {settings.method} replaces"
        is_replaced_good = pl.lit(repaired.is_replaced[cells]) & (pl.col("status") == "good")
        is_corrected = col("corrected").is_not_null()
        correction = col("fault").replace_strict({**METHODS, "lump": SPREAD_METHOD}, default=None)
        rows = rows.with_columns(
            raw="value",
            value=repaired.value[cells],
            status=pl.when(is_replaced_good).then(pl.lit("faulty")).otherwise("status"),
            reason=pl.when(is_replaced_good).then(pl.lit(reason)).otherwise("reason"),
            fault=pl.when(is_replaced_good).then(pl.lit("unusual")).otherwise("fault"),
            donors=text_series(repaired.donors[cells]),
            method=pl.when(is_corrected)
            .then(correction)
            .otherwise(text_series(repaired.method[cells])),
            sigma=pl.coalesce("corrected_sigma", pl.Series(repaired.sigma[cells])),
        )
        return _with_expected_output(rows, expected[0].load()) if expected else rows

    read = [settings, site_columns_fingerprint(work, "elevation")]
    inputs = [*recent, *models, *expected]
    return STAGE.day_table(work, day, compute, part=pass_, settings=read, inputs=inputs)


def repairs_from_expected(network: Network) -> bool:
    """Return whether a plant's expected output can replace its faults and gaps."""
    return bool(network.plants) and network.settings.repair.method == "auto"


def _with_expected_output(rows: pl.DataFrame, expected: pl.DataFrame) -> pl.DataFrame:
    """Return the rows, with each estimate moved towards the expected output if that is better."""
    expected = expected.select(*SITE_HOUR_VARIABLE, "expected", expected_sigma="sigma")
    is_better = pl.all_horizontal(
        ~IS_VALID,
        col("corrected").is_null(),
        col("expected_sigma") < col("sigma").fill_nan(None).fill_null(np.inf),
    )
    weight = col("sigma") ** 2 / (col("sigma") ** 2 + col("expected_sigma") ** 2)
    mean = weight * col("expected") + (1 - weight) * col("value")
    return rows.join(expected, SITE_HOUR_VARIABLE, "left", maintain_order="left").with_columns(
        value=pl.when(is_better)
        .then(pl.coalesce(mean.fill_nan(None), "expected"))
        .otherwise("value"),
        sigma=pl.when(is_better).then("expected_sigma").otherwise("sigma"),
        method=pl.when(is_better).then(pl.lit("expected_output")).otherwise("method"),
        donors=pl.when(is_better).then(None).otherwise("donors"),
    )


def repaired_of(work: Workspace, days: Sequence[date], pass_: Pass) -> list[DayTable]:
    """Return the recipes of these days, or an empty list if the network has no such pass."""
    return [repaired_readings(work, day, pass_) for day in days if pass_ in work.network.passes]


STAGE = Stage(
    name="repaired_readings",
    version=4,
    other_versions=[MODEL_VERSION],
    recipe=repaired_readings,
    by_pass=True,
    table=table_spec(
        "site, hour and variable",
        *SITE_HOUR_VARIABLE,
        raw=(NUMBER, "The measured value"),
        value=(NUMBER, "The value to use. Null if a fault or gap has no reliable estimate"),
        status=STATUS_COLUMN,
        reason=REASON_COLUMN,
        event=EVENT_COLUMN,
        fault=FAULT_COLUMN,
        method=(TEXT, "The method that made the estimate or the correction"),
        sigma=(NUMBER, "The standard error of the estimate"),
        donors=(
            TEXT,
            "JSON: the ten sites with the largest shares in the estimate. The share of the "
            "site itself comes from its other sensors or its other hours",
        ),
        suspicion=SUSPICION_COLUMN,
    ),
    checks=[
        Check(
            "gaps_are_filled",
            "Every fault and gap has an estimate.",
            at_established_sites(
                when_due(sites_where(col("value").is_null().any(), "values without an estimate"))
            ),
        )
    ],
    preview=Preview(
        {
            "faults": status_count("faulty"),
            "share missing": status_count("missing") / pl.len(),
            "estimates": col("method").count(),
            "without a value": col("value").null_count(),
        },
        Plot(("value", "raw")),
    ),
)
