"""Finds a total that covers several hours, and spreads it over these hours.

A meter that could not report for a while often puts all that it counted into its next reading. That
reading is a lump. The hours before it are missing or 0. A counter's rise across a gap is one too.
"""

from collections.abc import Iterator

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.detect.lasting.faults import DECIMALS, ONE_HOUR, LastingFault
from geo_pipeline.detect.targets.history import TargetHistory
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_length_so_far

# A lump covers at most this many hours.
MAX_HOURS = 24 * 28
# A lump is this many times the usual high reading at its time of day, and the reading after it.
ABOVE_USUAL, ABOVE_NEXT = 1.4, 1.4
USUAL_HIGH_QUANTILE = 0.9
# The rest of a lump, beyond its own hour, is within this factor of the expected total of the gap.
MAX_FACTOR = 2.5


def new_lumps(
    history: TargetHistory, gap_totals: FloatArray, gap_hours: FloatArray
) -> Iterator[LastingFault]:
    """Yield the lumps of the last day. The arrays are that day's columns of `hourly_readings`."""
    values, today = history.levels, history.today
    for hour, site in np.argwhere(np.isfinite(gap_totals)).tolist():
        last = today + hour
        first = max(last + 1 - int(gap_hours[hour, site]), 0)
        total = gap_totals[hour, site] / _unit_factor(history, site, last)
        yield _spread(history, site, first, last, total)

    is_empty = np.isnan(history.raw.values[:, :, 0]) | (values == 0)
    start = max(today, 1)
    for hour, site in np.argwhere(is_empty[start - 1 : -1] & (values[start:] > 0)).tolist():
        last, series = start + hour, values[:, site]
        first = last - int(run_length_so_far((np.isnan(series) | (series == 0))[:last])[-1])
        if 0 < first < last <= first + MAX_HOURS and _is_lump(history, site, first, last):
            yield _spread(history, site, first, last, series[last])


def _is_lump(history: TargetHistory, site: int, first: int, last: int) -> bool:
    series = history.levels[:, site]
    value, following = series[last], series[last + 1 : last + 2]
    if (value < ABOVE_NEXT * following).any():
        return False
    high = history.usual(series, history.baseline(first), USUAL_HIGH_QUANTILE)
    if not value > ABOVE_USUAL * stats.highest(high[last - 1 : last + 2]):
        return False
    expected = _expected(history, site, first, last)
    share = stats.ratio(value - expected[-1], expected[:-1].sum())
    return bool(1 / MAX_FACTOR <= share <= MAX_FACTOR)


def _expected(history: TargetHistory, site: int, first: int, last: int) -> FloatArray:
    """Return the expected readings of the hours: from a plant's neighbours, or the usual day."""
    series, is_baseline = history.levels[:, site], history.baseline(first)
    share = history.neighbours_share(site)
    both = (0 * (series + share))[is_baseline]
    size = stats.ratio(*(stats.mean(each[is_baseline] + both) for each in (series, share)))
    expected = size * share
    for days in (history.baseline(first, WEEK_DAYS), is_baseline):
        expected = np.where(np.isnan(expected), history.usual(series, days), expected)
    expected = expected[first : last + 1]
    return np.where(np.isnan(expected), stats.mean(expected), expected)


def _spread(history: TargetHistory, site: int, first: int, last: int, total: float) -> LastingFault:
    expected = np.nan_to_num(_expected(history, site, first, last))
    if history.is_plant:
        expected = expected.clip(0)
    # A net meter has hours of both signs. So the difference is shared, and not the total.
    weights = np.abs(expected) if expected.any() else np.ones(len(expected))
    shares = (expected + (total - expected.sum()) * weights / weights.sum()).round(DECIMALS)
    series, is_baseline = history.levels[:, site], history.baseline(first)
    sigma = stats.rms((series - history.usual(series, is_baseline))[is_baseline])
    lump = history.new_fault(
        site,
        "lump",
        first,
        shift=float(total),
        hourly_values=tuple(shares.tolist()),
        sigma=float(np.nan_to_num(sigma, nan=np.abs(shares).mean())),
    )
    return lump.closed_at(history.time[last] + ONE_HOUR)


def _unit_factor(history: TargetHistory, site: int, hour: int) -> float:
    site_id, time = history.raw.sites.ids[site], history.time[hour]
    faults = (each for each in history.faults if (each.kind, each.site_id) == ("unit", site_id))
    return next((each.factor for each in faults if each.covers(time)), 1)
