"""Simulated weather stations with known true values, to which a test adds one situation."""

import numpy as np
from scipy.signal import lfilter

from tests.build import panel

TEMPERATURE, HUMIDITY, PRESSURE, WIND = range(4)


def slow_noise(rng, shape, size, persistence):
    """Noise that follows its last value, with the standard deviation `size`."""
    steps = rng.normal(0, size * np.sqrt(1 - persistence**2), shape)
    return lfilter([1], [1, -persistence], steps, axis=0)


def stations(days, sites=6, seed=0):
    """Stations 10 km apart. Each is 1.5 degC and 20 hPa below the one before."""
    rng, hour, site = np.random.default_rng(seed), np.arange(days * 24)[:, None], np.arange(sites)

    def noise(shared, own):
        return slow_noise(rng, hour.shape, shared, 0.97) + slow_noise(
            rng, (len(hour), sites), own, 0.7
        )

    afternoon = np.cos((hour - 14) * np.pi / 12)
    heat = 5 * afternoon + noise(2, 0.3)
    values = [
        20 + heat - 1.5 * site,
        (60 - 3 * heat + noise(4, 1.5)).clip(5, 100),
        1010 - 20 * site + np.cos(hour * np.pi / 6) + noise(3, 0.15),
        (3 + afternoon + noise(0.7, 0.4)).clip(0.1),
    ]
    names = "temperature", "humidity", "pressure", "wind_speed"
    return panel(np.stack(values, axis=-1).round(2), *names, km=10 * site)


def first_days(readings, days):
    return readings.during(readings.hours.day_index < days)
