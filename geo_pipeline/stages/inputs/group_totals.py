"""Add up the sites' forecasts for each group and for the whole network."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.workspace import Workspace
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


@dataclass(frozen=True)
class PastErrors:
    """The past `errors[scenario, site]` of all sites, and each site's lowest allowed value.

    A scenario is the same past hour in all blocks. They are in the order of the first model.
    """

    errors: FloatArray
    floor: FloatArray

    @classmethod
    def of(cls, fits: Sequence[ForecastEnsemble | None], data: Sequence[AsOfData]) -> Self:
        """Return the errors from the model and the data of each block."""
        floor = np.concatenate([as_of.floor for as_of in data])
        if not any(fits):
            return cls(np.hstack(list(map(past_deviations, data))), floor)
        hours, blocks = next(fit.scenarios for fit in fits if fit), []
        for fit, as_of in zip(fits, data, strict=True):
            blocks.append(errors := np.full((len(hours), len(as_of.sites)), np.nan))
            if fit:
                _, rows, own_rows = np.intersect1d(hours, fit.scenarios, return_indices=True)
                errors[rows] = fit.errors[own_rows]
        return cls(np.hstack(blocks), floor)


def group_totals(
    work: Workspace,
    target: Variable,
    rows: pl.DataFrame,
    key: Sequence[str],
    errors: FloatArray,
    floor: FloatArray,
) -> Iterator[pl.DataFrame]:
    """Yield the network's total, then each group's. Rows with the same `key` are added up."""
    hours, sites = rows.select(key).unique().sort(key).with_row_index("hour"), work.network.sites
    rows = rows.join(hours, key)
    values = np.full((len(hours), len(sites), len(COLUMNS)), np.nan)
    site = rows["site_id"].cast(sites.enum).to_physical()
    values[rows["hour"].to_numpy(), site.to_numpy()] = rows.select(COLUMNS).to_numpy()
    groups, is_given = np.array([each.group for each in sites], object), np.isfinite(values[..., 0])
    for group in [None, *sorted(set(groups[is_given.any(axis=0)]) - {None})]:
        members = is_given.any(axis=0) & ((groups == group) | (group is None))
        own = np.nan_to_num(values[:, members])
        totals = total_forecast(own, errors[:, members], floor[members])
        rows = pl.DataFrame(totals, COLUMNS, orient="row").hstack(hours.drop("hour"))
        yield rows.with_columns(
            group=pl.lit(group or WHOLE_NETWORK),
            is_network=group is None,
            variable=pl.lit(target.name),
            sites=is_given[:, members].sum(axis=1),
        ).filter(pl.col("sites") > 0)
