"""The `injected_noise` stage: copies of a day with known damage. Only the drill reads them."""

from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.day_checks import Check, sites_where, when_due
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel, text_series
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.noise.injection import NOISES, can_damage
from geo_pipeline.noise.instrument_faults import INSTRUMENTS, InjectedFaults, instrument_faults
from geo_pipeline.stages.anomalies import recent_readings
from geo_pipeline.store.tables import FLAG, NOISE_COLUMNS, NUMBER, SITE_HOUR_VARIABLE, table_spec


def _kinds(work: Workspace, day: date) -> list[str]:
    """Each costs as much as the day's cleaning, so a large network's days take them in turn."""
    kinds = [*NOISES, INSTRUMENTS]
    if len(blocks_of(work)) == 1:
        return kinds
    return [kinds[day.toordinal() % len(kinds)]] if work.is_over(day) else []


@in_site_epoch
def injected_noise(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """A copy of the day's weather for each kind of noise, without what is plainly faulty."""
    settings, recent = work.network.settings.noise, recent_readings(work, day, pass_)
    kinds = _kinds(work, day)

    def compute() -> pl.DataFrame | None:
        if not kinds:
            return None
        truth = plausible(read_panel(work, recent, pass_), weather=True)
        today = truth.during(truth.last_day)
        rows = recent[-1].load()
        cells = today.locate(rows)
        is_kept = (np.isfinite(today.values) & today.where(can_damage))[cells]
        rng = np.random.default_rng([settings.seed, day.toordinal(), pass_ == "forecast"])
        none = np.full(today.values.shape[1:], None)
        damages = {
            name: instrument_faults(truth, rng)
            if name == INSTRUMENTS
            else InjectedFaults(NOISES[name](truth, settings, rng), none, none)
            for name in kinds
        }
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
        work,
        day,
        compute,
        part=pass_,
        settings=[settings, kinds],
        inputs=recent,
    )


STAGE = Stage(
    name="injected_noise",
    version=2,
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
            "There were varying readings to damage at each site.",
            when_due(sites_where(~col("is_injected").any(), "nothing was damaged")),
        )
    ],
    preview=Preview(
        {"injected": col("is_injected").sum()},
        Plot(("value", "truth"), where=col("noise") == "local"),
    ),
)
