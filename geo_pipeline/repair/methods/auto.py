"""The default estimate: what the spatial model expects, plus what is left of its latest errors."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.detect.flags import Status
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_length_so_far, shift_hours
from geo_pipeline.models.spatial.kriging import fit_autocovariance, krige
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.repair.interface import Estimates, FlaggedReadings

# Without another site's reading, an estimate this far from the series' own is a mere guess.
LONGEST_ALONE = 6
# No error carries over by more than this many standard deviations.
WILD = 5
# The series' own course is tried where sigma has grown by this factor, and taken if clearly better.
FEW_WITNESSES, CLEARLY = 1.3, 0.75
# The errors that set sigma are those of sound hours, and the wildest weather is not among them.
UNSETTLED = 1.15


def conditional_mean(judged: FlaggedReadings, model: SpatialModel) -> Estimates:
    """For the faulty and missing cells of the last day."""
    donors, clock = judged.donors, judged.readings.hours.clock
    witnesses = donors.without(_is_shaken(judged, model))
    expected = model.expect(witnesses)
    is_wanted = np.isnan(judged.sound.values) & model.learned
    smoothed = _smoothed(donors, expected.value, model)
    value, sigma = _kriged(donors, smoothed, expected.sigma, is_wanted)
    # Where witnesses are few, as in a gap at all sites, the series' own course says more.
    usual = np.where(model.learned, model.usual[clock], np.nan)
    is_doubtful = is_wanted & (expected.sigma > FEW_WITNESSES * model.sigma)
    alone, alone_sigma = _kriged(donors, usual, model.spread[clock], is_doubtful)
    is_alone = alone_sigma < CLEARLY * sigma
    value = np.where(is_alone, alone, value)
    sigma = UNSETTLED * np.where(is_alone, alone_sigma, sigma)
    always = _always(donors)
    value, sigma = np.where(np.isnan(always), value, always), np.where(np.isnan(always), sigma, 0)

    def weights(hour: int, site: int, index: int) -> dict[int, float]:
        shares: dict[int, float] = {}
        if is_alone[hour, site, index]:
            return {site: 1}
        for (other, _), share in model.predictor_shares(witnesses, hour, site, index).items():
            shares[other] = shares.get(other, 0) + share
        return shares

    is_honest = is_wanted & _is_witnessed(donors, model)
    return Estimates.named("conditional", np.where(is_honest, value, np.nan), sigma, weights)


def _smoothed(sound: Panel, expected: FloatArray, model: SpatialModel) -> FloatArray:
    """Weather reaches sites at different hours, so the predictions just before and after count too.

    Their weights are fitted for each variable, on its sound values.
    """
    usual, spread = model.usual[sound.hours.clock], model.spread[sound.hours.clock]
    course, errors = (expected - usual) / spread, (sound.values - expected) / spread
    beside = [shift_hours(course[::way], lag)[::way] - course for lag in (1, 2) for way in (1, -1)]
    steps, smoothed = np.nan_to_num(np.stack(beside, axis=-1)), expected.copy()
    for index in np.flatnonzero(~sound.is_circular):
        is_known = np.isfinite(errors[:, :, index])
        rows, wanted = steps[:, :, index][is_known], errors[:, :, index][is_known].clip(-3, 3)
        weights = np.linalg.solve(rows.T @ rows + np.eye(len(beside)), rows.T @ wanted)
        smoothed[:, :, index] += steps[:, :, index] @ weights * spread[:, :, index]
    return smoothed


def _kriged(
    own: Panel, base: FloatArray, scale: FloatArray, is_wanted: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """`base`, corrected by its errors before and after, and what error is then left."""
    today = own.last_day
    apart = (stats.difference(own.values, base, own.is_circular) / scale).clip(-WILD, WILD)
    shift, variance = np.full((2, *apart.shape), np.nan)
    series = np.any(is_wanted[today], axis=0)
    for index in np.flatnonzero(series.any(axis=0)):
        covariance = fit_autocovariance(apart[:, :, index])
        for site in np.flatnonzero(series[:, index]):
            cells = today, site, index
            shift[cells], variance[cells] = krige(apart[:, site, index], covariance, today.sum())
    value = base + shift * scale
    return np.where(own.is_circular, value % 360, value), np.sqrt(variance) * scale


def _is_shaken(judged: FlaggedReadings, model: SpatialModel) -> BoolArray:
    """`[hour, site, 1]`: most nearby sites are faulty, so the rest are not to be trusted either."""
    is_faulty, is_there = judged.is_faulty, judged.status != Status.missing
    faulty, there = model.sum_over_neighbours(is_faulty), model.sum_over_neighbours(is_there)
    return np.any((2 * faulty > there) & (faulty >= stats.FEWEST_SITES), axis=2, keepdims=True)


def _always(sound: Panel) -> FloatArray:
    """The resting value at the hours of the day that have had no other, as a solar night has."""
    days = by_day_and_hour(sound.hours, sound.values)
    is_sure = (np.isfinite(days).sum(axis=0) >= 5) & (stats.highest(np.abs(days)) == 0)
    is_daily = (stats.median(days) > 0).any(axis=0)  # a dry fortnight is no such thing
    return np.where(is_sure & is_daily, 0, np.nan)[sound.hours.clock]


def _is_witnessed(donors: Panel, model: SpatialModel) -> BoolArray:
    """A nearby site has this variable in the hour, or the series itself has it close by."""
    is_gap = np.isnan(donors.values)
    has_donor = model.sum_over_neighbours(~is_gap) > 0
    hour = np.arange(len(is_gap))[:, None, None]
    since, until = run_length_so_far(is_gap), run_length_so_far(is_gap[::-1])[::-1]
    is_after = (since <= LONGEST_ALONE) & (since <= hour)
    return has_donor | is_after | ((until <= LONGEST_ALONE) & (until < len(is_gap) - hour))
