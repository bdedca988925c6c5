from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from tests.build import configure, edit_csv, open_work, rows_of

LAST = date(2024, 4, 3)


def run_day(network_file, day=LAST, **options):
    """Every stage's rows, and what the checks say of them."""
    work = open_work(network_file, **options)
    tables = {stage: rows_of(work, stage, day) for stage in STAGES}
    problems = {}
    for stage, rows in tables.items():
        assert not rows.select(pl.selectors.float().is_nan().any()).to_numpy().any()
        partition = pl.col("site_id") if "site_id" in rows else pl.lit("all")
        figures = STAGES[stage].preview.by_partition(
            rows.with_columns(partition=partition), work.network
        )
        assert sum(each["rows"] for each in figures.values()) == len(rows)
        for check in STAGES[stage].checks:
            if found := check.find(work, day, rows):
                problems[check.name] = "; ".join(found)
    return tables, problems


def small(tmp_path, kind="solar", sites=3, days=17):
    return simulate(tmp_path / kind, kind, sites, days, seed=2, last_day=LAST)


def edit_readings(network_file, change, site="*"):
    for path in network_file.parent.glob(f"readings/{site}.csv"):
        edit_csv(path, change)


@pytest.mark.parametrize("kind", ["wind", "weather", "meter"])
def test_every_kind_runs(tmp_path, kind):
    tables, problems = run_day(small(tmp_path, kind))
    assert len(tables["forecasts"]) == (0 if kind == "weather" else 3 * 24)
    assert set(tables["forecasts"]["model"]) <= {"auto"}
    assert tables["repaired_readings"]["value"].null_count() == 0
    assert "values_were_checked" not in problems


def test_a_changed_value_keeps_its_original_and_its_reason(fleet):
    noon = pl.col("time").str.starts_with(f"{LAST}T12")
    wild = pl.when(noon).then(400.0).otherwise("temperature")
    edit_readings(fleet, lambda rows: rows.with_columns(temperature=wild), "plant_02")
    tables, _ = run_day(fleet)
    repaired = tables["repaired_readings"]
    row = repaired.filter(raw=400).row(0, named=True)
    assert (row["status"], row["reason"]) == ("faulty", "400 degC is impossible: outside -90 to 95")
    assert 0 < row["value"] < 40
    assert row["sigma"] > 0
    changed = repaired.filter(pl.col("raw").ne_missing(pl.col("value")))
    assert changed["reason"].null_count() == 0
    # Which also shows that no injected value got in.
    measured = tables["hourly_readings"].select(pl.coalesce("value", "impossible"))
    assert repaired["raw"].to_list() == measured["value"].to_list()


def test_the_short_day_has_23_hours_in_every_table(fleet):
    tables, _ = run_day(fleet, date(2024, 3, 31))
    assert {rows["time"].n_unique() for rows in tables.values() if "time" in rows} - {0} == {23}


def test_too_little_history_is_unchecked_and_forecast_by_physics(tmp_path):
    network_file = small(tmp_path, days=3)
    tables, problems = run_day(network_file)
    unchecked = tables["repaired_readings"].filter(status="unchecked")
    assert unchecked["reason"].str.starts_with("no model yet").mean() == 1
    assert problems == {}  # nobody can mend a short history
    assert tables["forecasts"]["p90"].null_count() == 0
    assert set(tables["forecasts"]["model"]) == {"physical:short_history"}


def test_a_first_day_is_forecast_unless_nothing_tells_a_sites_size(tmp_path):
    network_file, first = small(tmp_path, days=3), LAST - timedelta(2)
    assert run_day(network_file, first)[0]["forecasts"]["p90"].count() == 3 * 24
    edit_csv(network_file.parent / "sites.csv", lambda rows: rows.drop("capacity"))
    assert run_day(network_file, first)[0]["forecasts"]["forecast"].count() == 0


def test_one_site_without_coordinates(tmp_path):
    network_file = small(tmp_path, sites=1)
    (network_file.parent / "sites.csv").write_text("site_id\nplant_01\n")
    tables, _ = run_day(network_file)
    assert set(tables["forecasts"]["model"]) == {"auto"}
    assert tables["forecasts"]["p90"][0] == 0
    assert "good" in tables["anomalies"].filter(variable="temperature")["status"]


SKY = '{ quantity = "category", column = "sky", role = "%s" }'
POWER = '{ quantity = "power", unit = "kW", column = "power", role = "target" }'


@pytest.mark.parametrize(
    ("variables", "settings", "targets"),
    [
        ([f"power = {POWER}"], 'changes.embedding = "autoencoder"', 1),
        ([f"sky = {SKY % 'forecast'}"], 'detect.method = "consensus"', 0),
        (
            [f'"^a:b$" = {POWER}', f"time = {POWER}", f"value = {SKY % 'measured'}"],
            'repair.method = "non_selective"',
            2,
        ),
        ([f"power = {POWER}", f"sky = {SKY % 'forecast'}"], 'features.space = "embedding"', 1),
    ],
)
def test_any_mix_of_roles_and_names_runs(tmp_path, variables, settings, targets):
    network_file = small(tmp_path, sites=2)
    sky = pl.when(pl.col("humidity") > 65).then(pl.lit("cloudy")).otherwise(pl.lit("clear"))
    edit_readings(network_file, lambda rows: rows.with_columns(sky=sky))
    head = network_file.read_text().partition("[variables]")[0]
    network_file.write_text("\n".join([settings, head, "[variables]", *variables]))
    tables, _ = run_day(network_file)
    assert tables["repaired_readings"]["value"].count() == 2 * 24 * len(variables)
    assert tables["forecasts"]["model"].str.starts_with("auto").sum() == 2 * 24 * targets


def test_a_site_that_the_drill_leaves_alone_by_chance_is_no_problem(fleet):
    work, day = open_work(fleet), date(2024, 4, 2)
    rows = STAGES["injected_noise"].compute(work, day)
    rows = rows.with_columns(is_injected=pl.col("site_id") == "plant_01")
    (check,) = STAGES["injected_noise"].checks
    assert check.find(work, day, rows) == []
    assert check.find(work, day, rows.with_columns(is_injected=False)) == ["nothing was damaged"]


def test_a_constant_variable_is_left_unchecked(tmp_path):
    network_file = small(tmp_path, "meter")
    configure(network_file, "noise.every_days = 1")
    edit_readings(network_file, lambda rows: rows.with_columns(temperature=5.0, energy=1.0))
    for path in network_file.parent.glob("weather_forecasts/*"):
        edit_csv(path, lambda rows: rows.with_columns(forecast_temperature=5.0))
    tables, problems = run_day(network_file)
    assert "temperature at building_01, building_02, building_03" in problems["values_were_checked"]
    assert "noise_was_injected" in problems
    assert tables["repaired_readings"]["value"].equals(tables["hourly_readings"]["value"])
    assert tables["forecasts"]["forecast"].to_list() == pytest.approx([4] * 72, rel=0.05)


def test_a_day_without_readings_is_missing_and_still_forecast(fleet):
    for path in fleet.parent.glob("*/plant_*.csv"):
        edit_csv(path, lambda rows: rows.filter(~pl.col("time").str.starts_with(str(LAST))))
    tables, problems = run_day(fleet)
    assert set(tables["repaired_readings"]["status"]) == {"missing"}
    assert tables["forecasts"]["forecast"].count() == 4 * 24
    assert list(problems) == ["readings_arrived"]


def test_measurements_are_not_late_until_their_day_is_over(fleet):
    day = LAST + timedelta(1)
    evening = open_work(fleet).calendar.midnight(day) + timedelta(hours=20)
    assert not {"readings_arrived", "gaps_are_filled"} & {*run_day(fleet, day, now=evening)[1]}
    assert "half of the measurements are missing" in run_day(fleet, day)[1]["readings_arrived"]


def test_a_site_is_in_service_from_its_first_reading_to_its_end(fleet):
    configure(fleet, 'detect.method = "consensus"')
    for path in fleet.parent.glob("*/plant_04.csv"):
        edit_csv(path, lambda rows: rows.filter(pl.col("time") >= f"{LAST}T06"))
    ended = pl.when(site_id="plant_01").then(pl.lit(str(LAST - timedelta(1))))
    edit_csv(fleet.parent / "sites.csv", lambda rows: rows.with_columns(end=ended))
    before, (tables, problems) = run_day(fleet, LAST - timedelta(1))[0], run_day(fleet)
    for stage in ("repaired_readings", "forecasts"):
        assert set(before[stage]["site_id"]) == {"plant_01", "plant_02", "plant_03"}
        assert set(tables[stage]["site_id"]) == {"plant_02", "plant_03", "plant_04"}
    assert "unchecked" in tables["repaired_readings"].filter(site_id="plant_04")["status"]
    assert "plant_04" not in str(problems)


def test_faults_rejected_rows_and_a_change_fail_their_checks(tmp_path):
    network_file = small(tmp_path, "meter", days=24)
    is_last = pl.col("time") >= str(LAST)
    wild = pl.when(is_last).then(500.0).otherwise("temperature")
    edit_readings(network_file, lambda rows: rows.with_columns(temperature=wild), "building_01")
    more = pl.col("energy") * (1 + (pl.col("time") >= "2024-04-01") / 2)
    edit_readings(network_file, lambda rows: rows.with_columns(more), "building_02")
    with (network_file.parent / "readings/building_02.csv").open("a") as file:
        file.write("2024-04-0")
    _, problems = run_day(network_file)
    assert problems["faults_are_rare"] == "over a fifth is faulty at building_01"
    assert "readings/building_02.csv line" in problems["rows_were_readable"]
    earlier = LAST - timedelta(1)
    work, check = open_work(network_file), STAGES["hourly_readings"].checks[-1]
    assert check.find(work, earlier, rows_of(work, "hourly_readings", earlier)) == []
    assert "building_02: energy averages" in problems["nothing_changed"]


def test_the_drill_injects_each_kind_once_a_week_or_as_often_as_set(tmp_path):
    def kinds(**options):
        rows = rows_of(
            open_work(network_file, **options), "injected_noise", LAST - timedelta(6), LAST
        )
        return sorted((f"{day:%a}", kind) for day, kind in rows["day", "noise"].unique().rows())

    network_file = small(tmp_path, "weather")
    assert kinds() == [("Sat", "diffused"), ("Thu", "local"), ("Tue", "instruments")]
    configure(network_file, "noise.every_days = 1")
    assert len(kinds()) == 7 * 3
    assert len(kinds(now=datetime(2024, 4, 3, 12, tzinfo=UTC))) == 6 * 3


def test_the_drill_tells_that_the_published_repair_harms_across_altitudes(tmp_path):
    network_file = small(tmp_path, "weather")
    configure(network_file, "noise.every_days = 1")
    assert "repair_does_no_harm" not in run_day(network_file)[1]
    configure(network_file, 'repair.method = "non_selective"')
    assert "repair raised the damage" in run_day(network_file)[1]["repair_does_no_harm"]
