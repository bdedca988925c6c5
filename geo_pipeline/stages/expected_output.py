"""The `expected_output` stage: what each plant should have made, and why it made something else.

The stage reads its own table, because the hours of an event must not be learned as normal. So a
day's fingerprint covers all earlier readings.
"""

from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sun import SunPosition, sun_position
from geo_pipeline.core.variables import Pass, Variable
from geo_pipeline.detect import rules
from geo_pipeline.detect.lasting.faults import CorrectedReadings, LastingFault
from geo_pipeline.engine.day_checks import Check, at_established_sites, sites_where, when_due
from geo_pipeline.engine.fingerprint_cache import with_cached_fingerprint
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import (
    FINDINGS,
    blank_panel,
    read_panel,
    rows_of_epoch,
    text_series,
)
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.production.assessment import FAULTS, assess_last_day
from geo_pipeline.production.plants import WINDOW_DAYS, Plants, is_read
from geo_pipeline.stages.hourly_readings import hourly_readings, overrides_of, readings_of
from geo_pipeline.stages.inputs.earlier_days import compute_days_before, history_digest
from geo_pipeline.stages.tracked_faults import faults_known_on, load_faults
from geo_pipeline.store.tables import NUMBER, SITE_HOUR_VARIABLE, TEXT, table_spec


@with_cached_fingerprint
@in_site_epoch
def expected_output(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day, with a row for each past hour of each plant."""
    if not work.network.plants:
        return STAGE.day_table(work, day, lambda: None)
    faults = faults_known_on(work, day, "measured")
    return STAGE.day_table(
        work,
        day,
        lambda: assess(work, day, load_faults(faults)),
        settings=history_digest(work, day, "forecast"),
        inputs=[*faults, *readings_for_plants(work, day)],
    )


def expected_on(work: Workspace, day: date, pass_: Pass) -> list[DayTable]:
    """Return the recipe of the day as a list, which is empty if the pass has no plants."""
    has_plants = pass_ == "measured" and day >= work.calendar.start and work.network.plants
    return [expected_output(work, day)] if has_plants else []


def readings_for_plants(work: Workspace, day: date) -> list[DayTable]:
    """Return the recipes of all readings that `assess` uses."""
    days = work.calendar.days(day - (WINDOW_DAYS - 1) * DAY, day)
    return [table for pass_ in work.network.passes for table in readings_of(work, days, pass_)]


def assess_first_hours(work: Workspace, day: date, hours: int) -> pl.DataFrame:
    """Return the rows of a day, as they could be known after its first `hours` clock hours."""

    def compute() -> pl.DataFrame:
        return assess(work, day, load_faults(faults_known_on(work, day - DAY, "measured")), hours)

    key = expected_output(work, day).fingerprint, work.network_fingerprint, hours
    return work.store.cached(key, compute)


def assess(work: Workspace, day: date, faults: list[LastingFault], hours: int = 24) -> pl.DataFrame:
    """Return the rows of a day. Only the readings of its first `hours` clock hours are used."""
    rows = rows_of_epoch(work, hourly_readings(work, day, "measured"))
    if rows.is_empty():
        return STAGE.table.conform(None)
    compute_days_before(work, day, expected_output)
    days = work.calendar.days(day - (WINDOW_DAYS - 1) * DAY, day)
    measured = _valid(work, days, "measured", faults, hours)
    forecast = _valid(work, days, "forecast", [], 24)
    earlier = read_panel(work, [expected_output(work, d) for d in days[:-1]], "measured", "finding")
    altitude, azimuth = np.concatenate([_sun(work, each) for each in days], axis=1)

    def rows_of(target: Variable) -> pl.DataFrame:
        output = measured.only(target.__eq__)
        codes = np.zeros(output.values.shape[:2], int)
        codes[: len(earlier.hours)] = np.nan_to_num(earlier.only(target.__eq__).values[:, :, 0])
        result = assess_last_day(
            Plants(
                work.network.settings.kind,
                output,
                measured.only(is_read),
                forecast,
                SunPosition(altitude, azimuth),
                np.array([None, *FINDINGS])[codes],
            )
        )
        own = rows.filter(variable=target.name)
        hour, site, _ = output.during(output.last_day).locate(own)
        finding = text_series(result.finding[hour, site])
        return own.with_columns(
            expected=result.expected[hour, site].round(6),
            sigma=result.sigma[hour, site].round(6),
            event=pl.when(~finding.is_in(FAULTS)).then(finding),
            fault=pl.when(finding.is_in(FAULTS)).then(finding),
        )

    return STAGE.table.conform(pl.concat(map(rows_of, work.network.plants)))


def _valid(
    work: Workspace, days: list[date], pass_: Pass, faults: list[LastingFault], hours: int
) -> Panel:
    """Return the readings with their lasting faults undone, and without those that break a rule."""
    if pass_ not in work.network.passes:
        return blank_panel(work, days, ())
    raw = read_panel(work, readings_of(work, days, pass_), pass_, "as_written")
    raw = raw.without((raw.last_day & (raw.hours.clock >= hours))[:, None, None])
    overrides = overrides_of(work, days, pass_)
    masks = OverrideMasks.of(overrides, raw)
    readings = CorrectedReadings.of(raw, faults, keep=masks.is_good).readings
    is_invalid: BoolArray = masks.is_faulty | (masks.is_outdated & ~raw.last_day[:, None, None])
    readings = readings.without(is_invalid | (rules.impossible(readings) & ~masks.is_good))
    readings = readings.only(lambda variable: variable.is_target or is_read(variable))
    # The assessment itself tells a stuck plant from a curtailed one.
    return readings.without(rules.stuck(readings, weather=True) & ~readings.is_target)


def _sun(work: Workspace, day: date) -> np.ndarray:
    """Return the sun's altitude and azimuth, as `[2, hour, site]`."""

    def compute() -> np.ndarray:
        sun = sun_position(work.calendar.hours(day), work.network.sites)
        return np.array([sun.altitude, sun.azimuth])

    return work.store.cached(("sun", work.network_fingerprint, day), compute)


STAGE = Stage(
    name="expected_output",
    version=1,
    recipe=expected_output,
    applies_to=lambda network: bool(network.plants),
    is_sequential=True,
    table=table_spec(
        "plant, past hour and target",
        *SITE_HOUR_VARIABLE,
        expected=(NUMBER, "What the plant should have made. Null in its first days"),
        sigma=(NUMBER, "The standard error of `expected`"),
        event=(TEXT, "The [event](production.md#events) that lowered the output"),
        fault=(TEXT, "`stuck`, `impossible` or `spike`, if the reading cannot be true"),
    ),
    checks=[
        Check(
            "plants_were_assessed",
            "Each plant has an expected output.",
            when_due(
                at_established_sites(
                    sites_where(col("expected").is_null().all(), "too few readings to learn from")
                )
            ),
        )
    ],
    preview=Preview(
        {"hours with an event": col("event").count(), "mean sigma": col("sigma").mean()},
        Plot(("expected",)),
    ),
)
