"""Simulated meters as arrays, and a function that scores their days one after the other."""

from dataclasses import replace

import numpy as np

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.interface import RECENT_DAYS
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, MeterBlocks, history_days
from geo_pipeline.consumption.meter_history import MeterHistory


def offices(days=70, meters=3, per_degree=2, seed=0):
    """Return meters that read 100 from 8 to 18 on workdays, otherwise 40, and more when cold."""
    rng, weekday, clock = np.random.default_rng(seed), np.arange(days) % 7, np.arange(24)
    air = rng.normal(10, 6, (days, 1, 1)) + rng.normal(0, 1, (days, 24, meters))
    is_open = ((weekday < 5)[:, None] & (clock >= 8) & (clock < 18))[:, :, None]
    values = 40 + 60 * is_open + per_degree * (16 - air).clip(0) + rng.normal(0, 2, air.shape)
    return MeterHistory(values, air, weekday)


def without_temperature(history):
    return replace(history, temperature=np.nan * history.temperature)


def unusual_hours(history, first_day, epsilon=0.05, **keys):
    """Return whether each `[day, clock, meter]` is unusual, with a new fit for each day."""
    settings, found = Consumption(**keys), []
    epsilon = np.broadcast_to(epsilon, history.values.shape[2])
    for day in range(first_day, len(history)):
        training = MeterBlocks.in_memory(history[:day][-history_days(settings) :])
        recent = MeterBlocks.in_memory(history[:day][-RECENT_DAYS:])
        model = ConsumptionModel.fit(training, settings)
        baseline = model.baseline(recent, history.weekday[day], epsilon)
        values, temperature = history.values[day], history.temperature[day]
        found.append(baseline.score(np.arange(24), values, temperature, epsilon).is_unusual)
    return np.array(found)
