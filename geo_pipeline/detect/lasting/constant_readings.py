"""Finds sensors that have shown one value for days: stuck sensors and blocked rain gauges."""

from collections.abc import Iterator

import numpy as np

from geo_pipeline.detect import rules
from geo_pipeline.detect.lasting.faults import LastingFault
from geo_pipeline.detect.lasting.history import History
from geo_pipeline.detect.lasting.steps import MIN_HOURS
from geo_pipeline.detect.rain import BLOCKED_PROBABILITY, gauges_of
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_length_so_far, shift_hours


def new_stuck_sensors(history: History) -> Iterator[LastingFault]:
    """Yield the sensors that the rules call stuck in the last hour, and that have been for long."""
    values = history.raw.values[-len(history.recent.hours) :]
    repeats = values == shift_hours(values)
    is_rain = history.raw.where(lambda variable: variable.is_rain)
    is_candidate = repeats[-MIN_HOURS:].all(axis=0) & np.isfinite(history.recent.values[-1])
    if not (is_candidate & ~is_rain).any():
        return
    hours = run_length_so_far(repeats & rules.stuck(history.recent, weather=True))[-1]
    for site, index in np.argwhere(hours >= MIN_HOURS).tolist():
        began_at = history.raw.hours.time[-hours[site, index]]
        yield history.new_fault(site, index, "stuck", began_at, shift=values[-1, site, index])


def new_blocked_gauges(history: History) -> Iterator[LastingFault]:
    """Yield the gauges that have stayed dry through days of rain at their neighbours."""
    for gauges in gauges_of(history.recent):
        dry_hours = gauges.dry_hours()
        for site in np.flatnonzero(gauges.blocked_probability() < BLOCKED_PROBABILITY).tolist():
            theirs = gauges.at_neighbours[-dry_hours[site] :, site]
            wet_share = stats.mean(np.where(np.isnan(theirs), np.nan, theirs > 0), axis=1)
            # The gauge was certainly blocked from the first hour of widespread rain on.
            first = int((wet_share >= np.minimum(0.5, stats.highest(wet_share))).argmax())
            began_at = history.recent.hours.time[first - dry_hours[site]]
            yield history.new_fault(site, gauges.index, "blocked", began_at)
