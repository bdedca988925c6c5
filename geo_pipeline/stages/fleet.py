"""The `fleet_forecasts` stage."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.fleet import total
from geo_pipeline.forecast.issue import NO_WEATHER
from geo_pipeline.forecast.stand_ins import anomalies
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.network.panel import locate
from geo_pipeline.network.variables import Variable
from geo_pipeline.stages.features import chosen_variant
from geo_pipeline.stages.forecasters import in_force
from geo_pipeline.stages.forecasts import forecasts
from geo_pipeline.stages.known import Archive
from geo_pipeline.stages.workspace import DayTable, Workspace

WHOLE_NETWORK = "all"


def fleet_forecasts(work: Workspace, day: date) -> DayTable:
    of_sites, groups = forecasts(work, day), [site.group for site in work.network.sites]

    def compute() -> pl.DataFrame | None:
        rows, archive = of_sites.load().drop_nulls("forecast"), Archive(work, [day], day)
        parts = [
            part
            for target in work.network.targets
            if target.is_additive and len(own := rows.filter(variable=target.name))
            for part in _totals(archive, target, own)
        ]
        return pl.concat(parts) if parts else None

    return work.table(
        "fleet_forecasts",
        day,
        compute,
        version=1,
        settings=groups,
        inputs=[of_sites],
        is_final=lambda _: of_sites.is_final(of_sites.load()),
    )


def _totals(archive: Archive, target: Variable, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    work, day, known = archive.work, archive.day, archive.known(target)
    values = np.full((len(known.hours), len(known.sites), len(COLUMNS)), np.nan)
    cells = locate(rows, known.hours, known.sites, "variable", [target.name])[:2]
    values[cells] = rows.select(COLUMNS).to_numpy()

    # Without a weather forecast, errors are the weather itself, and so are shared more widely.
    variant = chosen_variant(work)
    if variant.has_weather and rows["model"].str.contains(NO_WEATHER).sum() > len(rows) / 2:
        variant = Variant(has_weather=False)
    model = in_force(work, day, target, variant).model if variant.is_fitted else None
    errors = model.errors if model else anomalies(known)

    groups = np.array([site.group for site in known.sites], object)
    has_forecast = np.isfinite(values).all(axis=(0, 2))
    for group in [None, *sorted(set(groups[has_forecast]) - {None})]:
        members = has_forecast & ((groups == group) | (group is None))
        if members.any():
            totals = total(values[:, members], errors[:, members], known.floor[members])
            yield pl.DataFrame(totals, COLUMNS, orient="row").with_columns(
                day=day,
                group=pl.lit(group or WHOLE_NETWORK),
                is_network=group is None,
                time=known.hours.time,
                variable=pl.lit(target.name),
                sites=members.sum(),
                issued_at=work.calendar.gate_of(day),
            )
