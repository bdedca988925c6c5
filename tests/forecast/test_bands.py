from dataclasses import replace

import numpy as np
import pytest

from geo_pipeline.forecast.bands import Bands
from geo_pipeline.forecast.features.spaces import build_inputs
from tests.forecast.cases import farms


def test_with_heavy_tails_each_site_has_its_own_skew():
    """Site 0 is mostly a little low and sometimes far too high. Site 1 is its mirror image."""
    inputs = replace(build_inputs(farms()), has_heavy_tails=True)
    forecast, rng = np.zeros(inputs.unit.shape), np.random.default_rng(0)
    errors = (rng.exponential(size=forecast.shape) - 1) * [1, -1, 1]
    bands, _ = Bands.fit(inputs, forecast, errors, inputs.hours.day_index % 2 == 0, threads=1)
    band = np.median(bands.around(inputs, forecast)[..., 1:], axis=0)
    true = -np.log([0.9, 0.5, 0.1]) - 1
    assert band[0] == pytest.approx(true, abs=0.12)
    assert band[1] == pytest.approx(-true[::-1], abs=0.15)
