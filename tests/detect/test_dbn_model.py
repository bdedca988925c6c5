import numpy as np
import pytest

from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.store.serializers import Safetensors
from tests.build import panel, regional_weather


def history_and_recent(weather, days=3):
    is_recent = np.arange(len(weather.hours)) >= len(weather.hours) - 24 * days
    return weather.during(~is_recent), weather.during(is_recent)


@pytest.fixture(scope="module")
def fitted():
    history, recent = history_and_recent(regional_weather(24))
    gaps = np.random.default_rng(0).random(history.values.shape) < 0.1
    return Dbn.fit(history.without(gaps)), recent


def test_a_spike_and_a_lasting_offset_are_found_and_repaired(fitted):
    dbn, truth = fitted
    damage = np.zeros(truth.values.shape)
    damage[30, 1, 0], damage[40:60, 2, 1], damage[50, 0, 2] = 5, -10, 1e200
    result = dbn.infer(truth.with_values(truth.values + damage))
    assert result.is_broken[damage != 0].all()
    assert result.is_broken[damage == 0].mean() < 0.01  # The limit is near 3 sigma.
    assert np.abs(result.value - truth.values).max() < 1
    assert result.score[damage != 0].min() > 5 > result.score[damage == 0].max()


def test_gaps_are_estimated_within_their_sigma(fitted):
    dbn, truth = fitted
    gaps = np.random.default_rng(1).random(truth.values.shape) < 0.25
    result = dbn.infer(truth.without(gaps))
    assert np.std(((result.value - truth.values) / result.sigma)[gaps]) == pytest.approx(1, abs=0.3)
    assert (np.isnan(result.score) == gaps).all()
    assert not result.is_broken[gaps].any()


def test_no_hour_depends_on_a_later_one(fitted):
    dbn, recent = fitted
    assert (dbn.infer(history_and_recent(recent, 1)[0]).value == dbn.infer(recent).value[:48]).all()


def test_the_unit_does_not_matter():
    weather = regional_weather(12).only(lambda variable: variable.name == "temperature")
    weather.values[-5, 0] += 6
    result = []
    for factor in (1, np.array([1e-4, 1, 50, 1e6])[:, None]):
        history, recent = history_and_recent(weather.with_values((weather.values + 273) * factor))
        inference = Dbn.fit(history).infer(recent)
        assert np.argwhere(inference.is_broken).tolist() == [[67, 0, 0]]
        result.append(np.stack([inference.value / factor, inference.sigma / factor]))
    assert result[0] == pytest.approx(result[1])


def test_a_stored_model_gives_the_same_results(fitted):
    dbn, recent = fitted
    stored = Safetensors(Dbn).parse(Safetensors(Dbn).dump(dbn, "print"))
    np.testing.assert_equal(vars(stored.infer(recent)), vars(dbn.infer(recent)))
    assert stored.donors(0, 0) == dbn.donors(0, 0)


def test_a_fit_needs_a_week_of_readings():
    assert Dbn.fit(regional_weather(6)) is None
    assert Dbn.fit(regional_weather(7)).learned.all()


def test_directions_categories_and_constant_or_short_series_are_not_learned():
    values = regional_weather(10, sites=3).values
    values[:, 0, 0], values[50:, 1, 0] = 4, np.nan
    weather = panel(values, "temperature", "wind_direction", "category")
    dbn = Dbn.fit(weather)
    result = dbn.infer(weather)
    assert np.argwhere(dbn.learned).tolist() == [[2, 0]]
    assert (np.isfinite(result.value) == dbn.learned).all()
    assert not result.is_broken[:, ~dbn.learned].any()
    assert dbn.donors(0, 0) == []


@pytest.mark.parametrize("variant", ["joint", "spatial", "temporal"])
def test_one_site_without_coordinates_is_checked_against_its_own_history(variant):
    history, recent = history_and_recent(
        panel(regional_weather(14).values[:, :1, 0], "temperature")
    )
    recent.values[40] += 30
    dbn = Dbn.fit(history, variant)
    assert np.flatnonzero(dbn.infer(recent).is_broken).tolist() == [40]
    assert dbn.donors(0, 0) == []


def test_copies_counters_and_rare_events_give_finite_estimates():
    hours = np.arange(240.0)
    wave, showers = np.sin(hours / 4), hours % 50 == 7
    early, late = np.where(hours < 100, wave, np.nan), np.where(hours > 140, wave, np.nan)
    weather = panel(np.stack([wave, wave, 1.02**hours, showers, early, late], 1), "temperature")
    result = Dbn.fit(weather).infer(weather)
    assert np.isfinite(result.value).all()
    assert (result.sigma > 0).all()


def test_a_large_network_finds_faults_and_donors_within_each_region():
    rng, region = np.random.default_rng(0), np.arange(40) % 4
    values = rng.normal(0, 4, (14 * 24, 4))[:, region] + rng.normal(0, 0.3, (14 * 24, 40))
    history, recent = history_and_recent(panel(values, "temperature"))
    is_hit = np.eye(72, 40, dtype=bool)[:, :, None]
    dbn = Dbn.fit(history)
    assert (dbn.infer(recent.with_values(recent.values + 10 * is_hit)).is_broken == is_hit).all()
    for site in range(40):
        donors = dict(dbn.donors(site, 0))
        assert site not in donors
        assert sum(donors.values()) == pytest.approx(1)
        assert region[next(iter(donors))] == region[site]
        assert sum(donors[other] for other in donors if region[other] == region[site]) > 0.5


def test_readings_of_another_network_are_refused(fitted):
    with pytest.raises(
        ValueError, match=r"has \(4, 3\) sites and variables, but the readings have \(2, 3\)"
    ):
        fitted[0].infer(regional_weather(1, sites=2))
