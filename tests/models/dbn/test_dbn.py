from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy.stats import multivariate_t, norm

from geo_pipeline.models.dbn import structures
from geo_pipeline.models.dbn.bge import Bge
from geo_pipeline.models.dbn.equivalence import best_equivalent
from geo_pipeline.models.dbn.filtering import run_filter
from geo_pipeline.models.dbn.hill_climbing import MAX_PARENTS, HillClimbing
from geo_pipeline.models.dbn.leave_out import leave_out
from geo_pipeline.models.dbn.moments import Moments, with_lags
from geo_pipeline.models.dbn.process_model import ProcessModel
from geo_pipeline.models.dbn.site_blocks import MAX_SITES, MIN_PREDICTORS, split_into_blocks
from geo_pipeline.models.dbn.states import likeliest_states
from geo_pipeline.models.dbn.training_data import DbnTrainingData


def all_structures(sites):
    pairs = list(combinations(range(sites), 2))
    for ways in product((0, 1, -1), repeat=len(pairs)):
        arcs = np.zeros((sites, sites), dtype=bool)
        for pair, way in zip(pairs, ways, strict=True):
            arcs[pair[:: way or 1]] = bool(way)
        if is_acyclic(arcs):
            yield arcs


def is_acyclic(arcs):
    return not np.linalg.matrix_power(arcs, len(arcs)).any()


def equivalence_class(arcs):
    """Return a key that is equal for structures with the same links and the same colliders."""
    links = arcs | arcs.T
    colliders = arcs[:, :, None] & arcs[:, None] & ~links & ~np.eye(len(arcs), dtype=bool)
    return links.tobytes(), colliders.tobytes()


def chain(sites, lag=0.5):
    """Return a model in which each site's parent is the site before it."""
    ones = np.ones(sites)
    weights, lags = (1 - lag) * np.eye(sites, k=-1), np.append(0.95, lag * ones[1:])
    variance = np.append(1, 0.05 * ones[1:])
    return ProcessModel(0 * ones, ones, np.linspace(0, 0.3, sites), weights, lags, variance)


def sample(process, steps, seed=0):
    values = np.random.default_rng(seed).normal(0, process.variance**0.5, (steps, len(process.lag)))
    values[0] = 0
    for before, now in pairwise(values):
        for site, weights in enumerate(process.weights):
            now[site] += process.intercept[site] + weights @ now + process.lag[site] * before[site]
    return values


def correlated_series(sites, seed, steps=150):
    rng = np.random.default_rng(seed)
    mixing = np.eye(sites) + rng.normal(size=(sites, sites)) * (rng.random((sites, sites)) < 0.4)
    values = rng.normal(size=(steps, sites))
    for step in range(1, steps):
        values[step] += np.linspace(0, 0.9, sites) * values[step - 1]
    return values @ mixing + 1


def bge(values):
    return Bge(values.mean(0), np.cov(values.T, bias=True), len(values))


def regression(values, child, parents):
    inputs = np.column_stack([values[1:, parents], values[:-1, child], np.ones(len(values) - 1)])
    weights, (squares,), *_ = np.linalg.lstsq(inputs, values[1:, child])
    return weights, squares / len(inputs)


def given(mean, covariance, known, values):
    gain = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    return mean + gain @ (values - mean[known]), covariance - gain @ covariance[known]


def states_by_brute_force(expected, readings):
    """Try all states with eq. 16 and 17 as printed, including the factor 0.0001 when broken."""

    def density(works):
        slope = np.where(works, 1, 1e-4)
        noise = np.diag(np.where(works, 0.1, 10_000))
        covariance = expected.covariance * np.outer(slope, slope) + noise
        error = readings - slope * expected.mean
        volume = np.linalg.slogdet(2 * np.pi * covariance)[1]
        return -(error @ np.linalg.solve(covariance, error) + volume) / 2

    works = max(product((False, True), repeat=len(readings)), key=density)
    return list(works), density(works)


def damaged_step(sites, seed):
    rng = np.random.default_rng(seed)
    loading = rng.normal(1, 0.5, (sites, 2))
    expected = Moments(rng.normal(size=sites), loading @ loading.T + 0.1 * np.eye(sites))
    readings = rng.multivariate_normal(expected.mean, expected.covariance)
    return expected, readings + (rng.random(sites) < 0.4) * rng.normal(0, 4, sites)


@pytest.fixture(scope="module")
def four_site_structures():
    found = list(all_structures(4))
    assert len(found) == 543
    return found


def test_bge_of_a_full_structure_is_the_product_of_each_rows_student_t_density():
    values = correlated_series(3, seed=0, steps=20)
    mean, scatter, weight, freedom, total = np.zeros(3), np.eye(3) / 2, 1, 5, 0
    for row in values:
        shape = scatter * (weight + 1) / (weight * (freedom - 2))
        total += multivariate_t(mean, shape, freedom - 2).logpdf(row)
        scatter = scatter + weight / (weight + 1) * np.outer(row - mean, row - mean)
        mean, weight, freedom = mean + (row - mean) / (weight + 1), weight + 1, freedom + 1
    assert bge(values).total(structures.full(3)) == pytest.approx(total)


def test_bge_is_equal_within_an_equivalence_class_and_nowhere_else(four_site_structures):
    score, classes = bge(correlated_series(4, seed=1)), {}
    for arcs in four_site_structures:
        classes.setdefault(equivalence_class(arcs), []).append(score.total(arcs))
    assert max(np.ptp(scores) for scores in classes.values()) < 1e-8
    assert len({round(scores[0], 6) for scores in classes.values()}) == len(classes) == 185


@pytest.mark.parametrize("seed", range(8))
def test_hill_climbing_finds_the_best_of_all_structures(seed, four_site_structures):
    score = bge(correlated_series(4, seed))
    highest = max(map(score.total, four_site_structures))
    assert score.total(structures.best(score)) == pytest.approx(highest)


def test_restarts_leave_a_local_peak_and_keep_the_structure_legal():
    score = bge(correlated_series(10, seed=0, steps=500))
    first, arcs = (
        HillClimbing(score.local).best(structures.empty(10), restarts=0),
        structures.best(score),
    )
    assert score.total(arcs) > score.total(first) + 1
    assert is_acyclic(arcs)
    assert arcs.sum(axis=1).max() <= MAX_PARENTS
    assert (structures.best(score) == arcs).all()


def test_connectivity_is_the_smallest_vertex_cut():
    path = np.eye(5, k=-1, dtype=bool)
    ring = path | np.eye(5, k=-4, dtype=bool)
    shapes = [structures.empty(5), path, ring, structures.full(5)]
    assert list(map(structures.connectivity, shapes)) == [0, 1, 2, 4]


def test_the_worst_structure_is_the_lowest_that_is_as_connected(four_site_structures):
    score = bge(sample(chain(4, lag=0), 300))
    connected = [arcs for arcs in four_site_structures if structures.connectivity(arcs) == 1]
    worst = structures.worst(score, like=np.eye(4, k=-1, dtype=bool))
    assert score.total(worst) == pytest.approx(min(map(score.total, connected)))


@pytest.mark.parametrize("arcs", [structures.full(4), np.eye(4, k=-1, dtype=bool)])
@pytest.mark.parametrize("seed", range(3))
def test_the_chosen_equivalent_is_the_likeliest_with_lags(arcs, seed, four_site_structures):
    values = 10 * correlated_series(4, seed)

    def misfit(member):
        return sum(np.log(regression(values, n, row)[1]) for n, row in enumerate(member))

    members = [m for m in four_site_structures if equivalence_class(m) == equivalence_class(arcs)]
    chosen = best_equivalent(arcs, Moments.of(with_lags(values)[1:]))
    assert equivalence_class(chosen) == equivalence_class(arcs)
    assert misfit(chosen) == pytest.approx(min(map(misfit, members)))


def test_parameters_are_those_of_least_squares():
    values, arcs = correlated_series(3, seed=2, steps=2000), structures.full(3)
    process = ProcessModel.fit(DbnTrainingData.of(values), arcs)
    for child, parents in enumerate(arcs):
        weights, variance = regression(process.scale(values), child, parents)
        found = [*process.weights[child, parents], process.lag[child], process.intercept[child]]
        assert found == pytest.approx(weights, abs=0.01)
        assert process.variance[child] == pytest.approx(variance, rel=0.01)


def test_gaps_are_filled_as_a_normal_distribution_is_conditioned():
    moments, row = damaged_step(5, seed=0)
    mean, covariance = given(moments.mean, moments.covariance, [1, 3], row[[1, 3]])
    filled = moments.fill(np.where([[0, 1, 0, 1, 0]], row, np.nan))
    assert filled.rows[0] == pytest.approx(mean)
    assert filled.variance[0] == pytest.approx(covariance.diagonal())
    assert filled.scatter == pytest.approx(covariance)


def test_a_chain_is_learned_without_one_complete_row():
    values = sample(chain(4), 3000)
    values[np.arange(3000), np.random.default_rng(0).integers(4, size=3000)] = np.nan
    process = ProcessModel.fit(DbnTrainingData.of(values), np.eye(4, k=-1, dtype=bool))
    assert process.lag == pytest.approx(chain(4).lag, abs=0.03)
    assert process.variance * process.degree**2 == pytest.approx(chain(4).variance, rel=0.15)


@pytest.mark.parametrize(
    ("steps", "error"), [(slice(0, None, 90), 4), (slice(0, None, 90), 1e5), (slice(300), -30)]
)
def test_faults_in_the_training_data_do_not_widen_the_model(steps, error):
    values = sample(chain(4), 2000)
    values[steps, 2] += error
    process = ProcessModel.fit(DbnTrainingData.of(values), np.eye(4, k=-1, dtype=bool))
    assert process.variance * process.degree**2 == pytest.approx(chain(4).variance, rel=0.15)


def test_a_constant_site_raises_an_error_with_its_index():
    with pytest.raises(ValueError, match="Site 1 has no two different values"):
        DbnTrainingData.of(np.array([[1.0, 5], [2, 5]]))


def test_each_variant_has_its_own_kind_of_parent():
    training = DbnTrainingData.of(sample(chain(3), 300))
    learned = [
        ProcessModel.learn(training, variant) for variant in ("joint", "spatial", "temporal")
    ]
    assert [(p.weights.any(), p.lag.any()) for p in learned] == [(1, 1), (1, 0), (0, 1)]


@pytest.mark.parametrize(("sites", "beam"), [(1, 1), (4, 8), (8, 128), (10, 32)])
def test_sensor_states_agree_with_trying_them_all(sites, beam):
    for seed in range(12):
        expected, readings = damaged_step(sites, seed)
        works, density = likeliest_states(expected, readings, beam)
        best, highest = states_by_brute_force(expected, readings)
        assert works.tolist() == best
        assert density == pytest.approx(highest, abs=1e-3)


def test_a_step_agrees_with_the_joint_distribution_conditioned_by_hand():
    process, before, now = chain(3), np.array([1.0, 1.2, 2.1]), np.array([1.5, 1.7, 9.0])
    found = run_filter(process, np.array([before, now]))
    # The true values are sums of three independent noises. The three readings follow them.
    first = np.array([0.95 * before[0], 1, 0, 0])
    second = 0.5 * first + [0.15 + 0.5 * before[1], 0, 0.05**0.5, 0]
    third = 0.5 * second + [0.3 + 0.5 * before[2], 0, 0, 0.05**0.5]
    sums = np.array([first, second, third] * 2)
    joint = sums[:, 0], sums[:, 1:] @ sums[:, 1:].T + np.diag([0, 0, 0, 0.1, 0.1, 0.1])

    mean, covariance = given(*joint, [3, 4], now[:2])
    assert found.is_broken.tolist() == [[False] * 3, [False, False, True]]
    assert found.value[1] == pytest.approx(mean[:3])
    assert found.sigma[1] ** 2 == pytest.approx(covariance.diagonal()[:3])
    for site, others in enumerate([[1], [0], [0, 1]]):
        mean, covariance = given(*joint, [3 + other for other in others], now[others])
        sigmas = abs(now[site] - mean[3 + site]) / covariance[3 + site, 3 + site] ** 0.5
        assert found.score[1, site] == pytest.approx(sigmas)


def test_in_an_outage_the_estimate_fades_and_its_sigma_grows():
    found = run_filter(chain(1), np.array([[4.0], [np.nan], [np.nan]]))
    assert found.value[1:, 0] == pytest.approx([4 * 0.95, 4 * 0.95**2])
    assert found.sigma[1:, 0] ** 2 == pytest.approx([1, 1 + 0.95**2])
    assert not found.is_broken.any()


@pytest.mark.parametrize("sites", [3, 6])
def test_sensors_that_return_overrule_one_that_stuck_in_their_outage(sites):
    ones = np.ones(sites)
    star = np.outer(np.arange(sites) > 0, np.arange(sites) == 0) * 0.9
    lag = np.append(0.99, 0.1 * ones[1:])
    process = ProcessModel(0 * ones, ones, 0 * ones, star, lag, 0.05 * ones)
    values = np.full((230, sites), 2.0)
    values[5:220], values[210:, 0] = np.nan, -2
    assert run_filter(process, values, can_restart=False).is_broken[220:, 1:].all()
    assert (run_filter(process, values).is_broken[220:] == (np.arange(sites) == 0)).all()


@pytest.mark.parametrize("also", [None, 0, 4])
def test_errors_of_a_withheld_site_agree_with_a_regression_on_the_rest(also):
    values = sample(chain(3), 20_000)
    rows = with_lags(values)[1:]
    rest = np.column_stack(
        [np.delete(rows, [1] if also is None else [1, also], 1), rows[:, 0] ** 0]
    )
    residuals = rows[:, 1] - rest @ np.linalg.lstsq(rest, rows[:, 1])[0]
    errors = leave_out(chain(3), values, 1, also)
    assert errors.mean_squared == pytest.approx(residuals.var(), rel=0.01)
    assert errors.variance == pytest.approx(residuals.var(), rel=0.03)
    likelihood = norm.logpdf(residuals, 0, residuals.std()).sum()
    assert errors.log_likelihood == pytest.approx(likelihood, abs=15)


def test_steps_without_readings_converge_to_the_long_run_distribution():
    process, moments = chain(3), Moments(np.full(3, 9.0), np.zeros((3, 3)))
    for _ in range(500):
        moments = process.step(moments)
    assert process.usual.mean == pytest.approx(moments.mean, abs=1e-6)
    assert process.usual.covariance == pytest.approx(moments.covariance)


def test_each_site_is_in_one_core_with_sites_of_its_own_region():
    rng = np.random.default_rng(0)
    region = rng.permutation(np.arange(200) % 8)
    values = rng.normal(size=(300, 8))[:, region] + rng.normal(0, 0.3, (300, 200))
    blocks = split_into_blocks(np.where(rng.random(values.shape) < 0.2, np.nan, values))
    assert sorted(site for b in blocks for site in b.sites[: b.core_size]) == list(range(200))
    assert {len(set(block.sites)) for block in blocks} == {MAX_SITES}
    for block in blocks:
        same_region = region[block.sites[: block.core_size], None] == region[block.sites]
        assert same_region.sum(axis=1).min() > MIN_PREDICTORS
