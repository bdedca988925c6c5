"""Add up the sites' forecasts for each group and for the whole network."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace, site_columns_fingerprint
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.ensemble import ForecastEnsemble
from geo_pipeline.forecast.totals import past_deviations, total_forecast
from geo_pipeline.store.tables import BAND_COLUMNS, COUNT, FLAG, KEY_COLUMNS, TEXT, Columns

# The value of the column `group` for the total of all sites.
WHOLE_NETWORK = "all"
TOTAL_COLUMNS: Columns = {
    "group": (TEXT, "A group of the site list, or `all`"),
    "is_network": (FLAG, "True for the total of all sites"),
    "time": KEY_COLUMNS["time"],
    "variable": KEY_COLUMNS["variable"],
    **BAND_COLUMNS,
    "sites": (COUNT, "The number of sites in the total"),
}
# A large network uses fewer past hours, so that it has at most about this many errors.
MAX_ERRORS = 5_000_000


@dataclass(frozen=True)
class PastErrors:
    """The past `errors[scenario, site]` of the sites, and each site's lowest allowed value.

    A scenario is the same past hour in all blocks. `kept` has their positions in the first model.
    """

    sites: Sites
    errors: FloatArray
    floor: FloatArray
    kept: slice

    @classmethod
    def of(
        cls,
        blocks: Sequence[Workspace],
        fit_of: Callable[[Workspace], ForecastEnsemble | None],
        data_of: Callable[[Workspace], AsOfData],
        floor_of: Callable[[Workspace], FloatArray] | None = None,
    ) -> Self:
        """Return the errors from the model and the data of each block, one block at a time.

        With `floor_of`, the data is read only if there is no model.
        """
        sites = Sites(tuple(site for block in blocks for site in block.network.sites))
        first = next(filter(None, map(fit_of, blocks)), None)
        step = -(-(len(first.scenarios) if first else 1) * len(sites) // MAX_ERRORS)
        kept, errors, floors = slice(None, None, max(step, 1)), [], []
        for block in blocks:
            if first is None:
                errors.append(past_deviations(as_of := data_of(block)))
                floors.append(as_of.floor)
                continue
            floors.append(floor_of(block) if floor_of else data_of(block).floor)
            hours = first.scenarios[kept]
            errors.append(np.full((len(hours), len(block.network.sites)), np.nan))
            if fit := fit_of(block):
                _, rows, own_rows = np.intersect1d(hours, fit.scenarios, return_indices=True)
                errors[-1][rows] = fit.errors[own_rows]
        return cls(sites, np.hstack(errors), np.concatenate(floors), kept)


def totals_table(
    stage: Stage,
    work: Workspace,
    site_forecasts: DayTable,
    totals_of: Callable[[Variable, pl.DataFrame], Iterable[pl.DataFrame]],
    order: Sequence[str | pl.Expr] = (),
) -> DayTable:
    """Return the recipe of a day's totals, for each target that can be added up."""

    def compute() -> pl.DataFrame | None:
        rows = site_forecasts.load().drop_nulls("forecast")
        parts = [
            part
            for target in work.network.targets
            if target.is_additive and len(target_rows := rows.filter(variable=target.name))
            for part in totals_of(target, target_rows)
        ]
        if not parts:
            return None
        totals = pl.concat(parts).with_columns(day=site_forecasts.day)
        return totals.sort(order) if order else totals

    return stage.day_table(
        work,
        site_forecasts.day,
        compute,
        settings=site_columns_fingerprint(work, "group"),
        inputs=[site_forecasts],
        is_final=lambda _: site_forecasts.is_final(site_forecasts.load()),
    )


def group_totals(
    target: Variable, rows: pl.DataFrame, key: Sequence[str], past: PastErrors
) -> Iterator[pl.DataFrame]:
    """Yield the network's total, then each group's. Rows with the same `key` are added up."""
    hours, sites = rows.select(key).unique().sort(key).with_row_index("hour"), past.sites
    rows = rows.join(hours, key)
    values = np.full((len(hours), len(sites), len(COLUMNS)), np.nan)
    site = rows["site_id"].cast(sites.enum).to_physical()
    values[rows["hour"].to_numpy(), site.to_numpy()] = rows.select(COLUMNS).to_numpy()
    groups, is_given = np.array([each.group for each in sites], object), np.isfinite(values[..., 0])
    for group in [None, *sorted(set(groups[is_given.any(axis=0)]) - {None})]:
        members = is_given.any(axis=0) & ((groups == group) | (group is None))
        own = np.nan_to_num(values[:, members])
        totals = total_forecast(own, past.errors[:, members], past.floor[members])
        rows = pl.DataFrame(totals, COLUMNS, orient="row").hstack(hours.drop("hour"))
        yield rows.with_columns(
            group=pl.lit(group or WHOLE_NETWORK),
            is_network=group is None,
            variable=pl.lit(target.name),
            sites=is_given[:, members].sum(axis=1),
        ).filter(pl.col("sites") > 0)
