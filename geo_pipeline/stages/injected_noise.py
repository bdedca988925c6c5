"""The `injected_noise` stage: copies of a day with known damage. Only the drill reads them."""

from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.blocks import is_oldest_block
from geo_pipeline.engine.day_checks import Check, when_due
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.reporting_sites import established_sites
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel, text_series
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.noise.injection import can_damage
from geo_pipeline.noise.instrument_faults import INSTRUMENTS
from geo_pipeline.noise.kinds import NOISE_KINDS, inject
from geo_pipeline.stages.anomalies import recent_readings
from geo_pipeline.store.tables import FLAG, NOISE_COLUMNS, NUMBER, SITE_HOUR_VARIABLE, table_spec

# The first drill of each kind, counted from a Monday. Models are refitted on Mondays.
FIRST_DAYS = {INSTRUMENTS: 1, "local": 3, "diffused": 5}


def _kinds_of_day(work: Workspace, day: date) -> list[str]:
    """Return the kinds of noise to inject on a day.

    Scoring one kind costs as much as cleaning the day, so only some finished days have a drill. In
    a large network, only the oldest block has one.
    """
    every = work.network.settings.noise.every_days
    due = [kind for kind in NOISE_KINDS if (day.toordinal() - 1 - FIRST_DAYS[kind]) % every == 0]
    return due if work.is_over(day) and is_oldest_block(work) else []


@in_site_epoch
def injected_noise(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Return the recipe of one damaged copy of the day's plausible weather for each noise."""
    settings, recent = work.network.settings.noise, recent_readings(work, day, pass_)
    kinds = _kinds_of_day(work, day)

    def compute() -> pl.DataFrame | None:
        if not kinds:
            return None
        truth = plausible(read_panel(work, recent, pass_), weather=True)
        today = truth.during(truth.last_day)
        rows = recent[-1].load()
        cells = today.locate(rows)
        is_kept = (np.isfinite(today.values) & today.where(can_damage))[cells]
        rng = np.random.default_rng([settings.seed, day.toordinal(), pass_ == "forecast"])
        damages = {name: inject(name, truth, settings, rng) for name in kinds}
        copies = [
            rows.with_columns(
                noise=pl.lit(name),
                fault=text_series(damage.fault[cells[1:]]),
                size=text_series(damage.size[cells[1:]]),
                truth="value",
                value=damage.values[cells],
            ).filter(is_kept)
            for name, damage in damages.items()
        ]
        return pl.concat(copies).with_columns(is_injected=pl.col("value") != pl.col("truth"))

    return STAGE.day_table(
        work, day, compute, part=pass_, settings=[settings, kinds], inputs=recent
    )


def _nothing_damaged(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    """Return a problem if no site was damaged. A drill leaves some sites alone by chance."""
    is_problem = len(rows) and not rows["is_injected"].any() and established_sites(work, day)
    return ["nothing was damaged"] if is_problem else []


STAGE = Stage(
    name="injected_noise",
    version=4,
    recipe=injected_noise,
    by_pass=True,
    table=table_spec(
        "site, hour, variable and noise",
        *SITE_HOUR_VARIABLE,
        **NOISE_COLUMNS,
        truth=(NUMBER, "The measured value"),
        value=(NUMBER, "The value in the damaged copy"),
        is_injected=(FLAG, "True if `value` differs from `truth`"),
    ),
    checks=[
        Check(
            "noise_was_injected",
            "There were varying readings to damage.",
            when_due(_nothing_damaged),
        )
    ],
    preview=Preview(
        {"injected": col("is_injected").sum()},
        Plot(("value", "truth"), where=col("noise") == "local"),
    ),
)
