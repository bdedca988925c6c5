import numpy as np
import pytest

from geo_pipeline.detect.flagging import flag_last_day
from geo_pipeline.detect.flags import Status
from tests.build import panel


def flags_after(rain, humidity, rain_at_neighbour=0):
    """Return the flags of the first gauge's last day, which has these hours from 14:00 on."""
    values = np.zeros((10 * 24, 4, 2))
    values[:, :, 1] = np.random.default_rng(0).uniform(40, 42, values.shape[:2])
    values[20, :, 0] = 1, 2, 3, 4
    values[-10:, 0][: len(rain)] = np.column_stack([rain, humidity])
    values[-11, 1, 0] = rain_at_neighbour
    readings = panel(values, "precipitation", "humidity", km=10 * np.arange(4))
    return flag_last_day(readings, None, weather_rules=True)


@pytest.mark.parametrize(
    ("rain", "humidity", "rain_at_neighbour"),
    [
        ([48, 12], [85, 95], 0),  # a downpour at one site alone
        ([120, 30], [90, 97], 0),  # a cloudburst
        ([5, 0], [41, 41], 2),  # a shower that does not change the air
        ([0.2] * 9, np.linspace(95, 99, 9), 0),  # steady drizzle
    ],
)
def test_true_rain_is_kept(rain, humidity, rain_at_neighbour):
    assert (flags_after(rain, humidity, rain_at_neighbour).status[:, :, 0] == Status.good).all()


@pytest.mark.parametrize(
    ("rain", "humidity", "fault"),
    [(5, 41, "false_rain"), (400, 95, "impossible"), (150, 95, "impossible")],
)
def test_rain_from_dry_air_and_impossible_rates_are_faults(rain, humidity, fault):
    flags = flags_after([rain], [humidity])
    assert np.argwhere(flags.status == Status.faulty).tolist() == [[14, 0, 0]]
    assert flags.fault[14, 0, 0] == fault


def test_lone_rain_is_more_doubtful_in_drier_air():
    damp, dry = (flags_after([5], [humidity]).suspicion[14, 0, 0] for humidity in (90, 70))
    assert (damp, dry) == (0, pytest.approx(0.3))
