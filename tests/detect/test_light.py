import numpy as np

from geo_pipeline.core.sun import sun_position
from geo_pipeline.detect.flagging import flag_last_day
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.light import LightChecks
from tests.build import panel

GLOBAL, DIRECT, DIFFUSE = range(3)


def clear_days():
    """Three days at one site on the equator."""
    names = "irradiance", "direct_irradiance", "diffuse_irradiance"
    readings = panel(np.zeros((72, 1, 3)), *names, km=[0])
    height = np.sin(np.radians(sun_position(readings.hours, readings.sites).altitude)).clip(0)
    direct, diffuse = 800 * height**0.3, 100 * height
    return readings.with_values(np.stack([direct * height + diffuse, direct, diffuse], axis=-1))


def test_light_at_night_is_impossible():
    readings = clear_days()
    readings.values[-23, 0, GLOBAL] = 300
    flags = flag_last_day(readings, None, weather_rules=True)
    assert np.argwhere(flags.status == Status.faulty).tolist() == [[1, 0, GLOBAL]]
    assert flags.reason[1, 0, GLOBAL] == "300 W/m2 while the sun is below the horizon"


def test_a_wrong_time_zone_does_not_make_the_days_light_impossible():
    readings = clear_days()
    assert not LightChecks(readings.with_values(np.roll(readings.values, 8, 0))).at_night().any()


def test_components_agree_only_if_they_add_up():
    readings = clear_days()
    readings.values[-12, 0, GLOBAL] *= 0.8
    assert LightChecks(readings).components_agree()[11:14, 0, GLOBAL].tolist() == [1, 0, 1]


def test_diffuse_above_global_light_marks_both_sensors():
    readings = clear_days()
    readings.values[-12, 0, DIFFUSE] = 1200
    found = np.argwhere(LightChecks(readings).diffuse_above_global())
    assert found.tolist() == [[12, 0, GLOBAL], [12, 0, DIFFUSE]]
