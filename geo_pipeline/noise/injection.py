"""Injects local and diffused noise, as in the experiments of Corizzo 2019 (sections 4 and 4.4)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from geo_pipeline.config.settings import Noise
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.models import stats

# The smallest and largest change, in standard deviations. The paper gives only the diffused range.
LOCAL_SIGMAS, DIFFUSED_SIGMAS = (2, 4), (4, 8)


def can_damage(variable: Variable) -> bool:
    """Return whether the drill may damage the variable. It leaves targets and categories alone."""
    return not (variable.is_target or variable.is_category)


def series_sigma(readings: Panel) -> FloatArray:
    """Return the standard deviation of each series, as `[site, variable]`."""
    return _sigma(readings.values, readings.is_circular)


def local_noise(readings: Panel, settings: Noise, rng: np.random.Generator) -> FloatArray:
    """Return the last day's values, with single hours of single sites moved up or down."""
    truth = readings.values[readings.last_day]
    sigma = series_sigma(readings)
    is_eligible = _eligible_cells(readings, sigma)
    instances = rng.permutation(np.argwhere(is_eligible.any(axis=-1)))
    steps = np.zeros_like(truth)
    for hour, site in instances[: round(settings.instance_rate * len(instances))]:
        chosen = _choose_variables(is_eligible[hour, site], settings.feature_rate, rng)
        size = rng.uniform(*LOCAL_SIGMAS, len(chosen)) * rng.choice([-1, 1], len(chosen))
        steps[hour, site] = np.where(chosen, size * sigma[site], 0)
    # A step that a limit blocks completely, such as less sunlight at night, is reversed.
    is_blocked = readings.clip(truth + steps) == readings.clip(truth)
    return _add_steps(readings, truth, np.where(is_blocked, -steps, steps))


def diffused_noise(readings: Panel, settings: Noise, rng: np.random.Generator) -> FloatArray:
    """Return the last day's values, with all sites near a random site raised in a random hour.

    This is repeated until `settings.instance_rate` of the site-hours are damaged.
    """
    truth = readings.values[readings.last_day]
    is_eligible = _eligible_cells(readings, series_sigma(readings))
    is_undamaged = np.any(is_eligible, axis=-1)
    all_sites = np.arange(len(readings.sites))

    @cache
    def area_around(centre: int) -> tuple[BoolArray, FloatArray]:
        """Return the sites within the radius, and the standard deviation of all their values."""
        is_near = readings.sites.km_between(centre, all_sites) <= settings.radius_km
        is_near[centre] = True  # The site may have no coordinates.
        pooled = readings.values[:, is_near].reshape(-1, truth.shape[2])
        return is_near, _sigma(pooled, readings.is_circular)

    remaining = round(settings.instance_rate * is_undamaged.sum())
    steps = np.zeros_like(truth)
    for hour, centre in rng.permutation(np.argwhere(is_undamaged)):
        if remaining > 0 and is_undamaged[hour, centre]:
            is_near, sigma = area_around(centre)
            area = is_near & is_undamaged[hour]
            chosen = _choose_variables(is_eligible[hour, centre], settings.feature_rate, rng)
            step = rng.uniform(*DIFFUSED_SIGMAS) * sigma
            steps[hour, area] = np.where(chosen & is_eligible[hour, area], step, 0)
            is_undamaged[hour, area] = False
            remaining -= area.sum()
    return _add_steps(readings, truth, steps)


NOISES: dict[str, Callable[[Panel, Noise, np.random.Generator], FloatArray]] = {
    "local": local_noise,
    "diffused": diffused_noise,
}


def _sigma(values: FloatArray, is_circular: BoolArray) -> FloatArray:
    sigma = stats.rms(stats.difference(values, stats.centre(values, is_circular), is_circular))
    return np.where(stats.varies(values), sigma, 0)


def _eligible_cells(readings: Panel, sigma: FloatArray) -> BoolArray:
    has_value = np.isfinite(readings.values[readings.last_day])
    return has_value & (sigma > 0) & readings.where(can_damage)


def _choose_variables(is_eligible: BoolArray, share: float, rng: np.random.Generator) -> BoolArray:
    """Return a random mask with this share of the eligible variables, and at least one."""
    chosen = np.zeros_like(is_eligible)
    count = max(1, int(share * is_eligible.sum() + 0.5))
    chosen[rng.choice(np.flatnonzero(is_eligible), count, replace=False)] = True
    return chosen


def _add_steps(readings: Panel, truth: FloatArray, steps: FloatArray) -> FloatArray:
    """Return the damaged values within physical limits, so that a range check cannot find them."""
    moved = readings.clip(np.where(readings.is_circular, (truth + steps) % 360, truth + steps))
    return np.where(steps == 0, truth, moved)
