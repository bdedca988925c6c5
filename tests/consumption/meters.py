"""Made-up meters as arrays, and their days scored one after the other."""

from dataclasses import replace

import numpy as np

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, MeterBlocks
from geo_pipeline.consumption.meter_history import MeterHistory


def offices(days=70, meters=3, per_degree=2, seed=0):
    """40 at night and at weekends, 100 from 8 to 18 on workdays, and more when it is cold."""
    rng, weekday, clock = np.random.default_rng(seed), np.arange(days) % 7, np.arange(24)
    heat = rng.normal(10, 6, (days, 1, 1)) + rng.normal(0, 1, (days, 24, meters))
    is_open = ((weekday < 5)[:, None] & (clock >= 8) & (clock < 18))[:, :, None]
    use = 40 + 60 * is_open + per_degree * (16 - heat).clip(0) + rng.normal(0, 2, heat.shape)
    return MeterHistory(use, heat, weekday)


def without_temperature(use):
    return replace(use, temperature=np.nan * use.temperature)


def fleet_of(use):
    return MeterBlocks(use.values.shape[2], len(use), use.at)


def scored(use, first, epsilon=0.05, **given):
    """Whether each of `[day, clock, meter]` is unusual, from the day `first` on."""
    settings, found = Consumption(**given), []
    epsilon = np.broadcast_to(epsilon, use.values.shape[2])
    for day in range(first, len(use)):
        fitted = ConsumptionModel.of(fleet_of(use[max(0, day - settings.days) : day]), settings)
        outlook = fitted.outlook(fleet_of(use[max(0, day - 28) : day]), use.weekday[day], epsilon)
        scores = outlook.examine(np.arange(24), use.values[day], use.temperature[day], epsilon)
        found.append(scores.is_unusual)
    return np.array(found)
