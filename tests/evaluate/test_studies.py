"""Each study on a small simulated network, where we know what it should find."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from geo_pipeline.cli.main import StudyName
from geo_pipeline.config.registry import DETECTORS
from geo_pipeline.errors import InputError
from geo_pipeline.evaluate import damage
from geo_pipeline.evaluate.case import DaySpan, StudyCase
from geo_pipeline.evaluate.forecast_baselines import BASELINES
from geo_pipeline.evaluate.study_list import STUDIES
from geo_pipeline.simulate.write import simulate
from tests.build import configure, edit_csv, open_work, rows_of, run_command, write_network
from tests.campus import Campus

FIRST, LAST = date(2024, 4, 2), date(2024, 4, 3)


def study(name, work, first=FIRST, last=LAST, methods=None, like=None):
    chosen = STUDIES[name]
    case = StudyCase.of(work, first, last, chosen.days, chosen.history, max_sites=20)
    return [
        result.rows
        for result in chosen.run(replace(case, methods=chosen.choose(methods), like=like))
    ]


@pytest.fixture
def small_grid(monkeypatch):
    monkeypatch.setattr(damage, "WINDOWS", (90,))
    monkeypatch.setattr(
        DETECTORS["knn"], "study_grid", {f"k {k}": {"neighbours": k} for k in (5, 200)}
    )
    monkeypatch.setattr(DETECTORS["consensus"], "study_grid", {"45 km": {"radius_km": 45}})
    monkeypatch.setattr(
        damage, "ALL_NOISES", [("local", 0.25), ("diffused", 0.5), ("instruments", None)]
    )


def test_the_command_offers_every_study():
    assert list(StudyName) == list(STUDIES)


@pytest.mark.usefixtures("small_grid")
def test_detection_ranks_every_detector_and_a_larger_k_flags_less(fleet):
    (rows,) = study("detection", open_work(fleet))
    local = rows.filter(noise="local").sort("f1", descending=True)
    assert set(local["method"]) == {"auto", "dbn", "reconstruction", "knn", "consensus"}
    assert local["method"][0] in ("auto", "dbn")
    assert local["f1"][0] > 0.8
    # A quarter of 2 days x 24 hours x 4 sites, times 2 damaged variables. Nights have fewer.
    assert local["damaged"].unique().item() == pytest.approx(96, abs=5)
    few, many = local.filter(method="knn").sort("neighbours")["recall"]
    assert few > many


@pytest.mark.usefixtures("small_grid")
def test_repair_removes_nothing_without_a_method_and_most_with_auto(fleet):
    (rows,) = study("repair", open_work(fleet), first=LAST)
    known = dict(rows.filter(noise="local", detector="known")["method", "damage_removed"].rows())
    assert known["none"] == 0
    assert known["auto"] > 0.95
    assert known["selective"] > known["non_selective"]
    assert rows.filter(detector="knn")["method", "neighbours"].n_unique() == 4


def test_forecast_scores_what_a_run_stores_and_every_baseline(fleet):
    work = open_work(fleet)
    (rows,) = study("forecast", work, methods=",".join(["auto", "persistence", *BASELINES]))
    found = {row["method"]: row for row in rows.to_dicts()}
    valid = rows_of(work, "repaired_readings", FIRST, LAST).filter(status="good")
    both = rows_of(work, "forecasts", FIRST, LAST).join(valid, ["site_id", "time", "variable"])
    capacity = pl.col("site_id").replace_strict({s.site_id: s.capacity for s in work.network.sites})
    errors = both.select((pl.col("forecast") - pl.col("raw")) / capacity).to_numpy()
    assert found["auto"]["rmse"] == pytest.approx(np.sqrt((errors**2).mean()))
    assert found["persistence"]["skill"] == 0
    assert rows["fallback"].max() == 0
    assert rows["rmse"].n_unique() == len(found) == 9
    # This is the RMSE of a forecast that is always zero.
    nothing = np.sqrt((both.select(pl.col("raw") / capacity).to_numpy() ** 2).mean())
    assert rows.filter(pl.col("method") != "svr_sigmoid")["rmse"].max() < 0.6 * nothing


@pytest.mark.usefixtures("small_grid")
def test_pipeline_shows_that_noise_hurts_and_that_repair_helps(fleet):
    rows, tests = study("pipeline", open_work(fleet))
    errors = rows.pivot("inputs", index=["method", "noise", "rate"], values="mae")
    assert errors["undamaged"].n_unique() == 2
    assert (errors["undamaged"] < errors["noisy"]).all()
    assert errors.drop_nulls("repaired and embedded")["method"].to_list() == ["published"] * 4
    # Test each method on the noise that it detects well. Two days are too few for the other noise.
    for method, noise in (("published", "diffused"), ("auto", "local")):
        found = errors.filter(method=method, noise=noise, rate=0.25).row(0, named=True)
        assert found["repaired"] < found["noisy"]
    assert (len(tests), set(tests["pairs"])) == (2 * 2 * (3 + 1), {2})
    assert tests["winner"].is_null().all()  # two pairs are too few for a significant result


def test_redundancy_finds_two_similar_sites_and_one_independent_site(tmp_path):
    rng, hours = np.random.default_rng(0), 40 * 24
    times = pl.datetime_range(date(2024, 1, 1), date(2024, 2, 10), "1h", closed="left", eager=True)
    shared, own = (np.convolve(rng.normal(0, 1, hours), np.ones(24), "same") for _ in range(2))
    files = {
        f"{site}.csv": pl.DataFrame(
            {"time": times, "temperature": course + rng.normal(0, 0.1, hours)}
        ).write_csv()
        for site, course in {"a": shared, "b": shared + 3, "c": own}.items()
    }
    network = write_network(
        tmp_path,
        files,
        sites="site_id\na\nb\nc\n",
        more='detect.method = "dbn"\nrepair.method = "none"\ndetect.refit_days = 56',
    )
    sensors, structures = study("redundancy", open_work(network), None, None)
    found = {site: rest for site, *rest in sensors["site_id", "can_stand_in", "leans_on"].rows()}
    assert (found["a"], found["b"], found["c"][0]) == ([True, "b"], [True, "a"], False)
    assert sensors.filter(site_id="a")["rmse"].item() == pytest.approx(0.1 * np.sqrt(2), rel=0.25)
    arcs = dict(structures["structure", "arcs"].rows())
    assert (arcs["empty"], arcs["full"], len(arcs)) == (0, 3, 4)


@pytest.fixture(scope="module")
def campus(tmp_path_factory):
    campus = Campus(tmp_path_factory.mktemp("campus"))
    campus.write(campus.at(56))
    return campus


def test_consumption_trades_false_alarms_for_recall_by_epsilon(campus):
    (rows,) = study("consumption", campus.open(), campus.day(46), None)
    assert len(rows) == 3 * (3 + 4 * 3 + 1)
    assert rows.filter(method="auto")["f1"].min() > 0.8
    parx = rows.filter(method="parx", day_types=True, refit_days=1).sort("epsilon")
    upper, published = (
        parx.filter(variant=name)["false_alarms"] for name in ("upper", "published")
    )
    assert upper[0] < upper[1] < upper[2]
    assert (upper < published).all()


def test_changes_finds_the_injected_step_only_at_its_site(campus):
    (rows,) = study("changes", campus.open(), campus.day(42), None, methods="auto,echad,lof")
    auto = rows.row(0, named=True)
    assert (auto["planted"], auto["found"], auto["by_chance"], auto["false_a_month"]) == (
        1,
        1,
        0,
        0,
    )
    assert rows["method"].to_list() == ["auto", "echad", "lof"]


def test_regimes_distinguish_workdays_from_weekends_and_recognize_a_named_week(campus):
    like = DaySpan(campus.day(7), campus.day(11), None)  # Monday to Friday
    rows, clusters, alike = study("regimes", campus.open(), None, None, like=like)
    is_rest = pl.col("day").dt.weekday() > 5
    for method in ("autoencoder", "ghsom"):
        assert rows.group_by(method).agg(kinds=is_rest.n_unique())["kinds"].max() == 1
        assert clusters.filter(method=method)["days"].sum() == 3 * 56
    shares = dict(
        alike.filter(~pl.col("is_named")).group_by(is_rest).agg(pl.mean("is_like")).rows()
    )
    assert shares[True] == 0
    assert shares[False] > 0.6


def test_the_command_writes_tables_and_plots_and_leaves_the_store_alone(fleet, tmp_path, open_page):
    def stored():
        paths = (
            path
            for name in ("tables", "models", "logs")
            for path in fleet.parent.glob(f"store/{name}/*/*")
        )
        return {path: path.stat().st_mtime_ns for path in paths}

    site = "=<b>1"
    for path in fleet.parent.glob("*/plant_01.csv"):
        shutil.copy(path, path.with_name(f"{site}.csv"))
    edit_csv(
        fleet.parent / "sites.csv",
        lambda rows: rows.with_columns(pl.col("site_id").replace("plant_01", site)),
    )
    before = stored()
    done = run_command(
        "evaluate", fleet, "regimes", "--out", tmp_path / "out", "--methods", "ghsom"
    )
    assert done.returncode == 0, done.stderr
    assert stored() == before
    assert set(pl.read_csv(tmp_path / "out/regimes.csv")["site_id"]) >= {f"'{site}", "plant_02"}
    page = open_page(tmp_path / "out/regimes.html")
    assert site in page.locator(".plot .ytick").all_text_contents()


def test_a_large_network_is_studied_at_neighbouring_sites(tmp_path):
    network = simulate(tmp_path, "weather", sites=30, days=3, seed=0, last_day=LAST)
    work = open_work(network)
    chosen = StudyCase.of(work, None, None, 2, history=0, max_sites=5).network.sites
    assert len(chosen) == 5
    assert chosen.distance_km.max() < work.network.sites.distance_km.max() / 2


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("detection", {}, "neither a target nor a category"),
        ("pipeline", {}, 'one with role = "forecast"'),
        ("forecast", {"methods": "lsmt"}, 'Did you mean "lstm"'),
        ("forecast", {"first": date(2024, 2, 20)}, "can test days from 2024-03-04 on"),
        ("regimes", {"like": DaySpan(FIRST, FIRST, "lab")}, "Name a longer span"),
        ("regimes", {"like": DaySpan(FIRST, LAST, "labs")}, 'Did you mean "lab"'),
    ],
)
def test_a_study_that_cannot_run_says_why(campus, name, options, message):
    with pytest.raises(InputError, match=message):
        study(name, campus.open(), **{"first": None, "last": None} | options)


def test_losses_are_found_and_added_up(tmp_path):
    network_file = simulate(
        tmp_path / "fleet", "solar", 3, days=40, seed=0, last_day=date(2024, 6, 30)
    )
    configure(network_file, 'detect.method = "consensus"\nrepair.method = "linear"')
    (rows,) = study("losses", open_work(network_file), date(2024, 6, 8), date(2024, 6, 25))
    auto, weather, neighbours = rows.to_dicts()
    assert auto["cause_named"] > 0.9
    assert max(auto["energy_error"], weather["energy_error"]) < 0.1
    assert auto["energy_error"] < neighbours["energy_error"] < 0.6
