"""Any method with its bands: three fits, each held out of a third of the days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.bands import Bands
from geo_pipeline.forecast.forecast_inputs import WILD, ForecastInputs
from geo_pipeline.forecast.importance import importances
from geo_pipeline.forecast.methods.auto import AutoForecaster
from geo_pipeline.forecast.methods.catboost import CatBoostForecaster
from geo_pipeline.forecast.methods.ghsom import GhsomForecaster
from geo_pipeline.forecast.methods.lstm import LstmForecaster
from geo_pipeline.forecast.methods.mlp import MlpForecaster
from geo_pipeline.forecast.methods.var import VarForecaster
from geo_pipeline.models import stats

Member = (
    AutoForecaster
    | CatBoostForecaster
    | MlpForecaster
    | LstmForecaster
    | GhsomForecaster
    | VarForecaster
)
METHODS: dict[str, type[Member]] = {
    "auto": AutoForecaster,
    "catboost": CatBoostForecaster,
    "mlp": MlpForecaster,
    "lstm": LstmForecaster,
    "ghsom": GhsomForecaster,
    "var": VarForecaster,
}
FEWEST_DAYS, FOLDS = 7, 3
# Days are held out in blocks, since a day's weather and errors are much like the next one's.
FEWEST_BLOCKS = 12
# This share of the targets at each end is drawn in, so that a wild reading teaches nothing.
TAIL = 0.001
MOST_SCENARIOS = 1000


@dataclass(frozen=True)
class ForecastEnsemble:
    """The forecast is the mean of the `members`.

    Held-out hours give `rmse`, in the target's unit, and `errors[scenario, site]`.
    `scenarios` numbers those hours within the window.
    """

    members: list[Member]
    bands: Bands
    errors: FloatArray
    scenarios: IntArray
    hours: int
    rmse: float
    inputs: list[tuple[str, float]]

    @classmethod
    def fit(
        cls,
        inputs: ForecastInputs,
        actual: FloatArray,
        method: str,
        settings: Forecast,
        threads: int,
    ) -> Self | None:
        """Learn `actual[hour, site]`, but for its NaN. None with too few days."""
        shares = training_shares(inputs, actual)
        is_known = np.isfinite(shares)
        if (blocks := _blocks(inputs, is_known)) is None:
            return None
        members, held_out = [], np.empty(shares.shape)
        for fold in range(FOLDS):
            is_held = blocks % FOLDS == fold
            lessons = np.where(is_held[:, None], np.nan, shares)
            members.append(METHODS[method].fit(inputs, lessons, settings, threads))
            held_out[is_held] = members[-1].predict(inputs.during(is_held))
        errors = shares - held_out
        bands, relative = Bands.fit(inputs, held_out, errors, blocks % 2 == 0, threads)
        scenarios = _scenarios(relative)
        return cls(
            members,
            bands,
            errors=relative[scenarios].astype(np.float32),
            scenarios=scenarios,
            hours=int(is_known.sum()),
            rmse=float(stats.rms(errors * inputs.unit, (0, 1))),
            inputs=importances(members[0], inputs, is_known),
        )

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """`[hour, site, forecast and quantiles]`, in the target's unit."""
        given = stats.mean(np.stack([member.predict(inputs) for member in self.members]))
        return inputs.values(self.bands.around(inputs, given))


def training_shares(inputs: ForecastInputs, actual: FloatArray) -> FloatArray:
    shares = np.where(inputs.is_idle, np.nan, inputs.shares(actual))
    if not len(known := shares[np.isfinite(shares)]):
        return shares
    return shares.clip(*np.quantile(known, [TAIL, 1 - TAIL]).clip(-WILD, WILD))


def _blocks(inputs: ForecastInputs, is_known: BoolArray) -> IntArray | None:
    """For each hour, the number of its block: up to a week of the days that have a target."""
    days = np.unique(inputs.hours.day[is_known.any(axis=1)])
    if len(days) < FEWEST_DAYS:
        return None
    length = np.clip(len(days) // FEWEST_BLOCKS, 1, WEEK_DAYS)
    return np.searchsorted(days, inputs.hours.day) // length


def _scenarios(errors: FloatArray) -> IntArray:
    """Hours in which most sites have an error, from all over the window."""
    counts = np.isfinite(errors).sum(axis=1)
    hours = np.flatnonzero(2 * counts > counts.max())
    return np.random.default_rng(0).permutation(hours)[:MOST_SCENARIOS]
