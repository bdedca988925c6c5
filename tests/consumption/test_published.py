import numpy as np
import pytest
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.boxplot import Boxplot
from geo_pipeline.consumption.decision_rules import LogNormalRule
from geo_pipeline.consumption.parx import Parx
from tests.consumption.meters import offices, unusual_hours


def regression_rows(values, temperature):
    """Return the inputs and the reading of each day, by the paper's equations 1 and 2."""
    return np.array(
        [
            [
                *values[day - 3 : day][::-1],
                max(t - 20, 0),
                max(16 - t, 0),
                max(5 - t, 0),
                values[day],
            ]
            for day, t in enumerate(temperature)
            if day >= 3
        ]
    )


@pytest.mark.parametrize("has_types", [True, False])
def test_parx_has_the_coefficients_and_densities_of_a_plain_regression(has_types):
    history, epsilon = offices(days=141, meters=2), np.zeros(2)
    history.values[50:52, 9, 1] = np.nan
    model = Parx.fit(history[:-1], Consumption(method="parx", day_types=has_types))
    baseline = model.baseline(history[-29:-1], history.weekday[-1], epsilon)
    scores = baseline.score(np.arange(24), history.values[-1], history.temperature[-1], epsilon)

    similar = history[~history.is_rest] if has_types else history
    rows = regression_rows(similar.values[:, 9, 1], similar.temperature[:, 9, 1])
    past, today = rows[:-1][np.isfinite(rows[:-1]).all(axis=1)], rows[-1:]
    plain = LinearRegression(fit_intercept=False).fit(past[:, :-1], past[:, -1])
    errors = np.abs(past[:, -1] - plain.predict(past[:, :-1]))
    logs, (expected,) = np.log(errors.clip(model.min_error[1])), plain.predict(today[:, :-1])
    assert model.coefficients[0, :, 9, 1] == pytest.approx(plain.coef_, abs=1e-6)
    assert scores.expected[9, 1] == pytest.approx(expected)
    density = norm.pdf(np.log(abs(today[0, -1] - expected)), logs.mean(), logs.std())
    assert scores.probability[9, 1] == pytest.approx(density, rel=1e-4)


@pytest.mark.parametrize(
    ("upper_tail_only", "found"), [(False, [1, 1, 0, 1]), (True, [0, 0, 0, 1])]
)
def test_only_the_published_rule_flags_a_perfect_prediction(upper_tail_only, found):
    rule = LogNormalRule(np.zeros((24, 1)), np.ones((24, 1)), np.array([1e-3]), upper_tail_only)
    _, is_unusual = rule.check(np.arange(4), np.array([[0], [0.01], [-1], [-50]]), np.array([0.05]))
    assert is_unusual.ravel().tolist() == found


def test_in_the_published_variant_an_unusual_lag_causes_alarms_on_later_days():
    history = offices(per_degree=0)
    history.values[64, :6, 0] += 200
    assert unusual_hours(history, 64, method="parx", variant="published")[1:4, :6, 0].sum() > 12


def test_each_meter_can_have_its_own_epsilon():
    found = unusual_hours(offices(meters=2), 56, epsilon=np.array([0.02, 0.25]), method="parx")
    assert found[..., 1].sum() > 5 * found[..., 0].sum()


def test_a_box_plot_flags_what_lies_beyond_its_whiskers():
    history = offices(meters=40)
    today = np.random.default_rng(0).uniform(-100, 300, (24, 40))
    baseline = Boxplot.fit(history, Consumption()).baseline(history, 0, np.zeros(40))
    low, high = np.percentile(history.values, [25, 75], axis=0)
    outside = (today < low - 1.5 * (high - low)) | (today > high + 1.5 * (high - low))
    found = baseline.score(np.arange(24), today, history.temperature[0], np.zeros(40)).is_unusual
    assert (found == outside).all()
