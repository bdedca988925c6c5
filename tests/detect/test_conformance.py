"""What every detector in the registry must do. The example in interface.py is tested too."""

import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from geo_pipeline.config.registry import DETECTORS, REPAIRS
from geo_pipeline.config.settings import Detect
from geo_pipeline.detect import interface
from geo_pipeline.evaluate import damage
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.studies.detection import detection
from geo_pipeline.stages.inputs.cleaning_models import detector_model, fitted_on
from geo_pipeline.store.serializers import Safetensors
from tests.build import open_work, regional_weather, rows_of, write_network
from tests.docstring_examples import register_example

pytestmark = pytest.mark.xdist_group("detectors")
FIRST_DAY, LAST_DAY = date(2024, 1, 1), date(2024, 1, 15)
OUTLIER_HOUR, GAP_HOUR = 19, 15
VARIABLES = """
temperature = { quantity = "temperature", unit = "degC" }
humidity = { quantity = "humidity", unit = "%" }
pressure = { quantity = "pressure", unit = "hPa" }
constant = { quantity = "other" }
power = { quantity = "power", unit = "kW", role = "target" }
"""


@pytest.fixture(scope="module")
def network_file(tmp_path_factory):
    """Four sites. On the last day, s1 has outliers in one hour, and s2 has a gap."""
    weather = regional_weather(days=15).values
    power = 50 + np.random.default_rng(0).normal(0, 3, weather.shape[:2])
    weather[OUTLIER_HOUR - 24, 1, :2] += [40, -45]
    power[OUTLIER_HOUR - 24, 1] = 500
    weather[GAP_HOUR - 24, 2] = np.nan
    time = pl.datetime_range(FIRST_DAY, LAST_DAY + timedelta(1), "1h", closed="left", eager=True)
    files = {
        f"s{n}.csv": pl.DataFrame(weather[:, n], ["temperature", "humidity", "pressure"])
        .with_columns(time=time, constant=7, power=power[:, n])
        .fill_nan(None)
        .write_csv()
        for n in range(4)
    }
    sites = "site_id,latitude,longitude\n" + "".join(f"s{n},0,{0.09 * n}\n" for n in range(4))
    return write_network(tmp_path_factory.mktemp("sites"), files, variables=VARIABLES, sites=sites)


@pytest.fixture(params=[*DETECTORS, "the example"])
def name(request, monkeypatch):
    if request.param in DETECTORS:
        return request.param
    return register_example(interface, DETECTORS, monkeypatch)


@pytest.fixture
def work(network_file, name):
    work = open_work(network_file)
    detect = Detect().model_copy(update={"method": name})
    settings = work.network.settings.model_copy(update={"detect": detect})
    return replace(work, network=replace(work.network, settings=settings))


def test_the_declarations_fit_the_registries_and_the_settings(name):
    cls = DETECTORS[name]
    assert issubclass(cls, interface.ValueDetector | interface.HourDetector)
    assert (cls.name, cls.__module__) == (name, f"geo_pipeline.detect.methods.{name}")
    assert set(cls.study_repairs) <= set(REPAIRS)
    for settings in cls.study_grid.values():
        assert Detect(**settings).model_dump(include=set(settings)) == settings


def test_the_outliers_are_flagged_with_a_reason_and_little_else_is(work):
    faults = rows_of(work, "anomalies", LAST_DAY).filter(status="faulty")
    outliers = faults.filter(pl.col("time").dt.hour() == OUTLIER_HOUR, site_id="s1")
    assert set(outliers["variable"]) == {"temperature", "humidity"}
    value, reason = outliers.filter(variable="temperature").select("value", "reason").row(0)
    assert f"{value:.4g} degC is" in reason
    assert len(faults) <= 5


def test_gaps_targets_and_constant_series_get_no_score(work):
    rows = rows_of(work, "anomalies", LAST_DAY)
    gap = rows.filter(pl.col("value").is_null())
    target, constant = rows.filter(variable="power"), rows.filter(variable="constant")
    assert gap["status"].to_list() == ["missing"] * 3
    assert set(target["status"]) == {"good"}
    assert set(constant["status"]) == {"unchecked"}
    assert rows["score"].null_count() == len(gap) + len(target) + len(constant)


def test_the_thresholds_table_names_the_detector_and_counts_the_varying_weather(work, name):
    rows = rows_of(work, "thresholds", LAST_DAY)
    assert rows.select("method", "variables_learned").rows() == [(name, 3)] * 4


def test_the_first_days_run_with_almost_no_history(work):
    assert set(rows_of(work, "anomalies", FIRST_DAY)["status"]) == {"good", "unchecked"}
    assert len(rows_of(work, "anomalies", FIRST_DAY + timedelta(7))) == 24 * 4 * 5


def test_the_store_gives_back_the_same_detector(work, name):
    detector = detector_model(work, fitted_on(work, LAST_DAY), "measured").load()
    serializer = Safetensors(DETECTORS[name])
    stored = serializer.dump(detector, "")
    assert isinstance(detector, DETECTORS[name])
    assert serializer.dump(serializer.parse(stored), "") == stored


def test_the_example_appears_in_the_detection_study(network_file, monkeypatch):
    name = register_example(interface, DETECTORS, monkeypatch)
    monkeypatch.setattr(damage, "ALL_NOISES", [("diffused", 0.25)])
    case = StudyCase.of(open_work(network_file), LAST_DAY, LAST_DAY, 1, 14, 4)
    (result,) = detection(replace(case, methods=[name]))
    assert name in damage.detector_names()
    assert result.rows["method"].to_list() == [name]
    assert result.rows["f1"].item() > 0.5


def test_importing_the_methods_loads_neither_torch_nor_catboost():
    code = (
        "import sys; from geo_pipeline.config.registry import DETECTORS, REPAIRS; "
        "[*DETECTORS.values(), *REPAIRS.values()]; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "geo_pipeline.detect.methods.knn" in modules
    assert not {"torch", "catboost"} & set(modules)
