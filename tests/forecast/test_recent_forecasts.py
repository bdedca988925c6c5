"""A model that has lost gives way to its fallback, and a blend learns from past errors."""

import numpy as np
import pytest

from geo_pipeline.forecast.bands import symmetric_band
from geo_pipeline.forecast.methods.blend import BLEND_DAYS, PRIOR_DAYS, Blend
from geo_pipeline.forecast.model_choice import IssuedForecast
from geo_pipeline.forecast.recent_forecasts import Candidates, without_losing_model
from tests.build import panel
from tests.forecast.cases import as_of_data


def models_after(daily_errors, events=()):
    """Return the model of a meter that draws 10, if persistence was off by 1 on each day."""
    as_of = as_of_data(panel(np.full((24 * 20, 1), 10.0), "power"), kind="meter")
    for days_ago in events:
        as_of.is_event[-24 * (days_ago + 1) : -24 * days_ago] = True
    fitted = symmetric_band(10.0 + np.repeat(daily_errors, 24)[:, None], 1)
    rivals = np.broadcast_to([np.nan, 11.0], (len(fitted), 1, 2))
    past = Candidates(fitted, rivals, np.ones((len(fitted), 1), bool), np.zeros((1, 1)))
    issued = IssuedForecast(np.full((24, 1, 4), 14.0), np.full((24, 1), "auto", object))
    found = without_losing_model(as_of, issued, past, np.ones((24, 1), bool))
    return set(found.model.flat), set(found.values[..., 0].flat)


def test_a_model_that_was_much_worse_for_three_days_gives_way():
    assert models_after([0, 0, 0, 0, 3, 3, 3]) == ({"persistence:model_was_worse"}, {10})


@pytest.mark.parametrize(
    ("errors", "events"),
    [
        ([0, 0, 0, 0, 0, 9, 9], ()),
        ([1.4] * 7, ()),
        ([9, 9, 9, 9, 9, 9, 0.5], ()),
        ([0, 0, 0, 0, 3, 3, 3], (2,)),
    ],
    ids=["two days", "a little worse", "better again", "during an event"],
)
def test_otherwise_the_model_stays(errors, events):
    assert models_after(errors, events) == ({"auto"}, {14})


@pytest.mark.parametrize("sigma", [0.5, 2])
def test_the_blend_weighs_by_inverse_variance_and_its_band_holds(sigma):
    rng, shape = np.random.default_rng(0), (2, 24 * BLEND_DAYS, 20)
    actual = rng.normal(size=shape)
    own, other = (symmetric_band(actual + rng.normal(0, s, shape), 1.28 * s) for s in (1, sigma))
    blend = Blend.learn(own[0], other[0], actual[0], np.ones(20))
    best = 1 / (1 + sigma**2)
    shrunk = (BLEND_DAYS * best + PRIOR_DAYS / 2) / (BLEND_DAYS + PRIOR_DAYS)
    assert blend.weight == pytest.approx(shrunk, abs=0.01)
    _, low, _, high = np.moveaxis(blend.apply(own[1], other[1]), -1, 0)
    assert np.mean((low <= actual[1]) & (actual[1] <= high)) == pytest.approx(0.8, abs=0.025)


def test_without_past_errors_both_forecasts_count_the_same():
    own, other = (symmetric_band(np.full((24, 1), value), 1) for value in (2.0, 4.0))
    blend = Blend.learn(own, other, np.full((24, 1), np.nan), np.ones(1))
    assert blend.apply(own, other)[0, 0].tolist() == [3, 2, 3, 4]
