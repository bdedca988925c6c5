from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.forecast.methods.site_ridge import PENALTY_HOURS, SiteRidge
from tests.forecast.cases import farms


def test_each_sites_linear_model_is_a_ridge_regression_around_that_of_all():
    rng = np.random.default_rng(0)
    terms = rng.uniform(size=(70 * 24, 3, 2))
    shares = (terms * [[1, 2], [1, 3], [0, 2]]).sum(axis=2) + rng.normal(0, 0.1, terms.shape[:2])
    inputs = replace(
        build_inputs(farms()), terms={"a": terms[..., 0], "b": terms[..., 1]}, shared_terms={}
    )
    rows = np.dstack([np.ones(shares.shape), (terms - terms.mean((0, 1))) / terms.std((0, 1))])

    def ridge(rows, shares):
        return Ridge(PENALTY_HOURS, fit_intercept=False).fit(rows, shares).coef_

    pooled = ridge(rows.reshape(-1, 3), shares.ravel())
    own = pooled + ridge(rows[:, 2], shares[:, 2] - rows[:, 2] @ pooled)
    assert SiteRidge.fit(inputs, shares).predict(inputs)[:, 2] == pytest.approx(
        rows[:, 2] @ own, 1e-4
    )


@pytest.mark.parametrize(("days", "is_learned"), [(70, False), (330, True)])
def test_a_season_is_learned_only_from_most_of_a_year(days, is_learned):
    inputs = build_inputs(farms(days))
    wave = inputs.terms["season:year cos 1"]
    inputs = replace(inputs, terms={"season:year": wave}, shared_terms={})
    left = SiteRidge.fit(inputs, wave).predict(inputs) - wave
    assert (np.std(left) < 0.1 * np.std(wave)) == is_learned
