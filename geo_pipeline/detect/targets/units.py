"""Finds a target that has changed its unit by a factor of 1,000, such as from kWh to Wh."""

from collections.abc import Iterator

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.detect.lasting.faults import LastingFault
from geo_pipeline.detect.targets.history import TargetHistory
from geo_pipeline.models import stats

FACTORS = (1e3, 1e-3, 1e6, 1e-6)
# A change must begin in this many last days, and the series needs this many earlier values.
SEARCH_DAYS, MIN_BASELINE_VALUES = 7, 72
# A reading fits a unit if it is between these shares of the series' peak in that unit.
LOW_SHARE, HIGH_SHARE = 0.03, 3
# This many hours must fit the new unit. A smaller unit needs more, because it looks like an outage.
MIN_HOURS_UP, MIN_HOURS_DOWN = 3, 6
# The series must have had this many different values. An idle machine has fewer.
MIN_DISTINCT_VALUES = 10
# A converted meter must be within this factor of its usual day.
MAX_METER_ERROR = 1.7
# The noise of a dead sensor changes by about 0.8 of its mean from hour to hour. Converted readings
# may change by this share, or by this multiple of the series' usual share.
MAX_ROUGHNESS, ROUGHNESS_FACTOR = 0.55, 1.5
# A plant's tiny readings are calm or darkness, unless its neighbours make this share of their peak.
# Without neighbours, this many hours must fit.
MIN_NEIGHBOURS_SHARE, MIN_HOURS_ALONE = 0.15, 18


def new_units(history: TargetHistory) -> Iterator[LastingFault]:
    """Yield the changes of unit that go on at the end of the history."""
    sizes = np.abs(history.levels)
    first = max(len(sizes) - 24 * SEARCH_DAYS, MIN_BASELINE_VALUES)
    if first >= len(sizes):
        return
    peak, latest = stats.quantile(sizes[:first], 0.99), stats.highest(sizes[history.today :])
    # A fault that has just ended may show again. The review then opens it again.
    taken = history.sites_with("unit")
    for factor in FACTORS:
        for site in np.flatnonzero(_fits(latest, factor * peak)).tolist():
            evidence = looks_converted(sizes[first:, site], factor, peak[site])
            totals = np.append(0, evidence.cumsum())[:-1]
            start = first + int(totals.argmin())
            if site not in taken and _is_unit_change(history, site, start, factor):
                yield history.new_fault(site, "unit", start, factor=factor)


def looks_converted(sizes: FloatArray, factor: float, peak: float) -> FloatArray:
    """Return 1 for each reading that is in the changed unit, -1 if it is in the right one, or 0."""
    small, large = sorted([peak, factor * peak])
    is_large, is_small = sizes > HIGH_SHARE * small, _fits(sizes, small)
    # A small reading in the large unit looks like the small unit. So it is weaker evidence.
    evidence = is_large * np.where(sizes > LOW_SHARE * large, 1, 0.5) - 0.5 * is_small
    return evidence if factor > 1 else -evidence


def _fits(sizes: FloatArray, peak: FloatArray | float) -> BoolArray:
    return (sizes > LOW_SHARE * peak) & (sizes <= HIGH_SHARE * peak)


def _is_unit_change(history: TargetHistory, site: int, start: int, factor: float) -> bool:
    values = history.levels[:, site]
    before, converted = values[:start], values[start:] / factor
    peak, known = stats.quantile(np.abs(before), 0.99), before[np.isfinite(before)]
    fits = _fits(np.abs(converted), peak)
    # A site that was idle and now works at its capacity has not changed its unit.
    capacity = history.raw.sites.rows[site].capacity or np.nan
    if (
        len(known) < MIN_BASELINE_VALUES
        or len(np.unique(known)) < MIN_DISTINCT_VALUES
        or fits.sum() < (MIN_HOURS_UP if factor > 1 else MIN_HOURS_DOWN)
        or (np.abs(converted) > HIGH_SHARE * peak).mean() > 0.1
        or (factor > 1 and factor * peak <= HIGH_SHARE * capacity)
    ):
        return False
    if not history.is_plant:
        usual = history.usual(values, history.baseline(start))[start:] + 0 * converted
        level = stats.ratio(stats.mean(np.abs(converted)), stats.mean(np.abs(usual)))
        if not 1 / MAX_METER_ERROR <= level <= MAX_METER_ERROR:
            return False
    if factor > 1:
        return True
    limit = min(MAX_ROUGHNESS, ROUGHNESS_FACTOR * _roughness(before) + 0.1)
    if len(np.unique(converted[fits])) < MIN_HOURS_DOWN - 1 or _roughness(converted) > limit:
        return False
    if not history.is_plant:
        return True
    theirs = stats.mean(history.neighbours_share(site)[start:][fits])
    is_due = fits.sum() >= MIN_HOURS_ALONE if np.isnan(theirs) else theirs >= MIN_NEIGHBOURS_SHARE
    return bool(is_due and (converted[fits] > 0).all())


def _roughness(values: FloatArray) -> float:
    return float(stats.ratio(stats.mean(np.abs(np.diff(values))), stats.mean(np.abs(values))))
