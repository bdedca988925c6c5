"""Finds a target that has shown one value for days."""

from collections.abc import Iterator

import numpy as np

from geo_pipeline.detect import rules
from geo_pipeline.detect.lasting.faults import LastingFault
from geo_pipeline.detect.lasting.steps import MIN_HOURS
from geo_pipeline.detect.targets.history import TargetHistory
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_length_so_far, shift_hours

# A plant below this share of its peak is off, and not stuck.
OFF_SHARE = 0.02
# A limit cannot raise a wind farm's output. So the farm is stuck, and not curtailed, if its
# neighbours made less than half of its share for this many hours.
CALM_HOURS = 6


def new_stuck_targets(history: TargetHistory) -> Iterator[LastingFault]:
    """Yield the targets that are stuck in the last hour, and have been for `MIN_HOURS`."""
    values = history.raw.values[:, :, 0]
    is_constant = (values[-MIN_HOURS - 1 :] == values[-1]).all(axis=0) & (values[-1] != 0)
    for site in set(np.flatnonzero(is_constant).tolist()) - history.sites_with("stuck"):
        series = values[:, site]
        hours = int(run_length_so_far(series == shift_hours(series))[-1])
        if hours >= MIN_HOURS and _is_stuck(history, site, hours):
            yield history.new_fault(site, "stuck", len(series) - hours, shift=series[-1])


def _is_stuck(history: TargetHistory, site: int, hours: int) -> bool:
    if not history.is_plant:
        return bool(rules.stuck(history.raw.at(np.array([site])), weather=False)[-1].item())
    levels = history.levels[:, site]
    share = stats.ratio(levels[-1], stats.quantile(levels, 0.99))
    is_calm = history.neighbours_share(site)[-hours:] < share / 2
    return bool(share > OFF_SHARE and (history.kind == "solar" or is_calm.sum() >= CALM_HOURS))
