import subprocess
import sys
import tomllib
from datetime import UTC, date, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import geo_pipeline
from geo_pipeline import InputError, clean_frame, forecast_frame
from tests.build import open_work, rows_of

HEAT = {"heat": {"quantity": "temperature", "unit": "degC"}}
LAST = date(2024, 4, 3)


def frame(values, site="a"):
    times = [datetime(2024, 1, 1, hour, tzinfo=UTC) for hour in range(len(values))]
    return pl.DataFrame({"site_id": site, "time": times, "heat": values})


@pytest.mark.slow
def test_a_frame_gives_exactly_what_a_run_on_its_files_gives(fleet, tmp_path, monkeypatch):
    def read(folder):
        return pl.concat(
            pl.read_csv(path, try_parse_dates=True).with_columns(site_id=pl.lit(path.stem))
            for path in fleet.parent.glob(f"{folder}/*")
        )

    work, given = open_work(fleet), tomllib.loads(fleet.read_text())
    # The weather forecasts are hourly, but there are four readings in each hour.
    readings = read("readings").join(
        read("weather_forecasts"), ["site_id", "time"], "full", coalesce=True
    )
    options = {key: given[key] for key in ("variables", "kind", "timezone")}
    options |= {"sites": pl.read_csv(fleet.parent / "sites.csv"), "first": LAST, "last": LAST}
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    found = forecast_frame(readings, **options)
    assert_frame_equal(found, rows_of(work, "forecasts", LAST), check_row_order=False)
    assert not list(empty.iterdir())


def test_cleaning_repairs_a_gap_and_an_impossible_value_up_to_the_last_hour():
    found = clean_frame(frame([1.0, 2, None, 4, 999, 6]), HEAT, repair={"method": "linear"})
    assert found["value"].to_list() == [1, 2, 3, 4, 5, 6]
    assert found["status"].gather([2, 4]).to_list() == ["missing", "faulty"]
    assert found["raw"][4] == 999


@pytest.mark.parametrize("index", [[], ["time"], ["site_id", "time"]])
def test_a_pandas_frame_gives_a_pandas_frame_with_the_same_rows(index):
    rows, options = frame([1.0, 2, None, 4]), {"repair": {"method": "linear"}}
    given = rows.to_pandas().astype({"site_id": "category", "heat": object})
    sites = rows.select("site_id").unique().to_pandas().assign(capacity=float("nan"))
    found = clean_frame(given.set_index(index) if index else given, HEAT, sites=sites, **options)
    assert found.equals(clean_frame(rows, HEAT, **options).to_pandas())


def test_the_forecast_is_of_the_day_after_the_readings():
    target = {"heat": HEAT["heat"] | {"role": "target"}}
    found = forecast_frame(
        frame([float(hour) for hour in range(24)], 7), target, forecast={"method": "persistence"}
    )
    assert found["site_id", "day"].unique().rows() == [("7", date(2024, 1, 2))]
    assert found["forecast"].to_list() == list(range(24))


def test_a_rejected_value_gives_a_warning():
    with pytest.warns(UserWarning, match='row 2: "cold"'):
        assert clean_frame(frame(["1", "cold", "3"]), HEAT)["raw"].to_list() == [1, None, 3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rows: clean_frame(rows.to_dicts(), HEAT), "not a DataFrame"),
        (lambda rows: clean_frame(rows.drop("site_id"), HEAT), 'no column "site_id"'),
        (lambda rows: clean_frame(rows.drop("time"), HEAT), 'no column "time"'),
        (lambda rows: clean_frame(rows.rename({"heat": "heath"}), HEAT), 'Did you mean "heath"'),
        (lambda rows: clean_frame(rows.clear(), HEAT), "at least one site"),
        (lambda rows: clean_frame(rows, HEAT, timezon="UTC"), 'Did you mean "timezone"'),
        (lambda rows: clean_frame(rows, HEAT, detect={"method": "x"}), "detect.method"),
        (lambda rows: clean_frame(rows, HEAT, first="2023-01-01"), "from 2024-01-01 to 2024-01-01"),
        (
            lambda rows: clean_frame(rows, HEAT, sites=rows[:1].with_columns(latitude=99)),
            '"latitude"',
        ),
        (lambda rows: forecast_frame(rows, HEAT), 'role = "target"'),
    ],
)
def test_a_wrong_call_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call(frame([1.0, 2, 3]))


def test_the_public_names_are_few_and_frames_need_no_dagster():
    assert all(callable(getattr(geo_pipeline, name)) for name in geo_pipeline.__all__)
    assert len(geo_pipeline.__all__) == 6
    code = "import sys; from geo_pipeline import clean_frame, open_network; print(*sys.modules)"
    assert "dagster" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
