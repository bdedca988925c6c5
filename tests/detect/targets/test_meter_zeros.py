import numpy as np
import pytest

from geo_pipeline.detect.targets.meter_zeros import never_reads_zero

DAY, CLOCK = np.indices((28, 24))
NOISE = np.random.default_rng(0).normal(0, 1, DAY.shape)
IS_REST = DAY % 7 >= 5


@pytest.mark.parametrize(
    ("values", "is_lost"),
    [
        pytest.param(
            (50 + NOISE) * (DAY < 8), True, id="an office whose readings are lost for weeks"
        ),
        pytest.param((50 + NOISE) * (NOISE < 2), True, id="an office that loses single hours"),
        pytest.param((50 + NOISE) * (CLOCK > 18), False, id="lights on a timer"),
        pytest.param((50 + NOISE) * ~IS_REST, False, id="a kiln that is off at weekends"),
        pytest.param((NOISE + 2).clip(0) ** 2, False, id="a boiler whose use falls gradually to 0"),
        pytest.param((NOISE / 2 + 2).round(), False, id="a meter with coarse steps"),
        pytest.param(NOISE + 2, False, id="a home that exports"),
        pytest.param(0 * NOISE, False, id="a meter that was never used"),
        pytest.param(np.nan * NOISE, False, id="no readings"),
    ],
)
def test_whether_a_0_is_a_lost_reading(values, is_lost):
    assert never_reads_zero(values[..., None], IS_REST[:, 0]).tolist() == [is_lost]
