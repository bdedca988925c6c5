"""Local and diffused noise, as in the experiments of Corizzo 2019 (sections 4 and 4.4)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from geo_pipeline.config.settings import Noise
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.models import stats

# In standard deviations. The paper gives the size of diffused noise only.
LOCAL_SIZE, DIFFUSED_SIZE = (2, 4), (4, 8)


def can_damage(variable: Variable) -> bool:
    return not (variable.is_target or variable.is_category)


def spread(readings: Panel) -> FloatArray:
    """`[site, variable]`: the standard deviation of each series."""
    return _spread(readings.values, readings)


def local_noise(readings: Panel, settings: Noise, rng: np.random.Generator) -> FloatArray:
    """The last day, with single site-hours moved up or down."""
    truth = readings.values[readings.last_day]
    sigma = spread(readings)
    is_open = _damageable(readings, sigma)
    instances = rng.permutation(np.argwhere(is_open.any(axis=-1)))
    steps = np.zeros_like(truth)
    for hour, site in instances[: round(settings.instance_rate * len(instances))]:
        chosen = _some(is_open[hour, site], settings.feature_rate, rng)
        size = rng.uniform(*LOCAL_SIZE, len(chosen)) * rng.choice([-1, 1], len(chosen))
        steps[hour, site] = np.where(chosen, size * sigma[site], 0)
    # A step against a limit, such as less than no sunlight, goes the other way.
    is_blocked = readings.clip(truth + steps) == readings.clip(truth)
    return _moved(readings, truth, np.where(is_blocked, -steps, steps))


def diffused_noise(readings: Panel, settings: Noise, rng: np.random.Generator) -> FloatArray:
    """The last day, with all sites around a seed raised together, until the rate is reached."""
    truth = readings.values[readings.last_day]
    is_open = _damageable(readings, spread(readings))
    is_left = np.any(is_open, axis=-1)
    everyone = np.arange(len(readings.sites))

    @cache
    def around(seed: int) -> tuple[BoolArray, FloatArray]:
        """The sites within reach, and their spread."""
        near = readings.sites.km_between(seed, everyone) <= settings.radius_km
        near[seed] = True  # it may have no coordinates
        return near, _spread(readings.values[:, near].reshape(-1, truth.shape[2]), readings)

    to_go = round(settings.instance_rate * is_left.sum())
    steps = np.zeros_like(truth)
    for hour, seed in rng.permutation(np.argwhere(is_left)):
        if to_go > 0 and is_left[hour, seed]:
            is_near, sigma = around(seed)
            area = is_near & is_left[hour]
            chosen = _some(is_open[hour, seed], settings.feature_rate, rng)
            step = rng.uniform(*DIFFUSED_SIZE) * sigma
            steps[hour, area] = np.where(chosen & is_open[hour, area], step, 0)
            is_left[hour, area] = False
            to_go -= area.sum()
    return _moved(readings, truth, steps)


NOISES: dict[str, Callable[[Panel, Noise, np.random.Generator], FloatArray]] = {
    "local": local_noise,
    "diffused": diffused_noise,
}


def _spread(values: FloatArray, readings: Panel) -> FloatArray:
    is_circular = readings.is_circular
    sigma = stats.rms(stats.difference(values, stats.centre(values, is_circular), is_circular))
    return np.where(stats.varies(values), sigma, 0)


def _damageable(readings: Panel, sigma: FloatArray) -> BoolArray:
    is_there = np.isfinite(readings.values[readings.last_day])
    return is_there & (sigma > 0) & readings.where(can_damage)


def _some(is_open: BoolArray, rate: float, rng: np.random.Generator) -> BoolArray:
    """That share of the open variables, and at least one."""
    chosen = np.zeros_like(is_open)
    count = max(1, int(rate * is_open.sum() + 0.5))
    chosen[rng.choice(np.flatnonzero(is_open), count, replace=False)] = True
    return chosen


def _moved(readings: Panel, truth: FloatArray, steps: FloatArray) -> FloatArray:
    """Damage stays possible, or a mere range check would find it."""
    is_circular = readings.is_circular
    moved = readings.clip(np.where(is_circular, (truth + steps) % 360, truth + steps))
    return np.where(steps == 0, truth, moved)
