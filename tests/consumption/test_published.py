import numpy as np
import pytest
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.boxplot import Boxplot
from geo_pipeline.consumption.decision_rules import LogNormal
from geo_pipeline.consumption.parx import Parx
from tests.consumption.meters import offices, scored


def rows_of(values, heat):
    """Equations 1 and 2, a day at a time."""
    return np.array(
        [
            [
                *values[day - 3 : day][::-1],
                max(t - 20, 0),
                max(16 - t, 0),
                max(5 - t, 0),
                values[day],
            ]
            for day, t in enumerate(heat)
            if day >= 3
        ]
    )


@pytest.mark.parametrize("has_types", [True, False])
def test_parx_has_the_coefficients_and_densities_of_a_plain_regression(has_types):
    use, epsilon = offices(days=141, meters=2), np.zeros(2)
    use.values[50:52, 9, 1] = np.nan
    model = Parx.fit(use[:-1], Consumption(method="parx", day_types=has_types))
    outlook = model.outlook(use[-29:-1], use.weekday[-1], epsilon)
    scores = outlook.examine(np.arange(24), use.values[-1], use.temperature[-1], epsilon)

    alike = use[~use.is_rest] if has_types else use
    rows = rows_of(alike.values[:, 9, 1], alike.temperature[:, 9, 1])
    past, today = rows[:-1][np.isfinite(rows[:-1]).all(axis=1)], rows[-1:]
    plain = LinearRegression(fit_intercept=False).fit(past[:, :-1], past[:, -1])
    errors = np.abs(past[:, -1] - plain.predict(past[:, :-1]))
    logs, (expected,) = np.log(errors.clip(model.smallest[1])), plain.predict(today[:, :-1])
    assert model.coefficients[0, :, 9, 1] == pytest.approx(plain.coef_, abs=1e-6)
    assert scores.expected[9, 1] == pytest.approx(expected)
    density = norm.pdf(np.log(abs(today[0, -1] - expected)), logs.mean(), logs.std())
    assert scores.probability[9, 1] == pytest.approx(density, rel=1e-4)


@pytest.mark.parametrize(("is_upper", "found"), [(False, [1, 1, 0, 1]), (True, [0, 0, 0, 1])])
def test_only_the_published_rule_takes_a_perfect_prediction_for_unusual(is_upper, found):
    rule = LogNormal(np.zeros((24, 1)), np.ones((24, 1)), np.array([1e-3]), is_upper)
    _, verdicts = rule.judge(np.arange(4), np.array([[0], [0.01], [-1], [-50]]), np.array([0.05]))
    assert verdicts.ravel().tolist() == found


def test_the_published_variant_echoes_through_its_lags():
    use = offices(per_degree=0)
    use.values[64, :6, 0] += 200
    assert scored(use, 64, method="parx", variant="published")[1:4, :6, 0].sum() > 12


def test_each_customer_has_an_epsilon():
    found = scored(offices(meters=2), 56, epsilon=np.array([0.02, 0.25]), method="parx")
    assert found[..., 1].sum() > 5 * found[..., 0].sum()


def test_a_box_plot_flags_what_lies_beyond_its_whiskers():
    use = offices(meters=40)
    today = np.random.default_rng(0).uniform(-100, 300, (24, 40))
    outlook = Boxplot.fit(use, Consumption()).outlook(use, 0, np.zeros(40))
    low, high = np.percentile(use.values, [25, 75], axis=0)
    outside = (today < low - 1.5 * (high - low)) | (today > high + 1.5 * (high - low))
    found = outlook.examine(np.arange(24), today, use.temperature[0], np.zeros(40)).is_unusual
    assert (found == outside).all()
