from datetime import UTC, date, datetime, timedelta
from urllib.parse import unquote

import dagster as dg
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemotePartitionSetOrigin,
    RemoteRepositoryOrigin,
)
from hypothesis import given
from hypothesis import strategies as st

from geo_pipeline.assets.partitions import DaysAndSites, encode_key, site_keys
from geo_pipeline.assets.pipeline import build_definitions
from geo_pipeline.config.network import load_network
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from tests.build import configure, forget_files, write_network

MARTS = {"daily_site_health", "fault_episodes", "forecast_accuracy", "site_changes"}


def test_every_stage_and_model_is_a_checked_asset_by_day_and_site(fleet):
    definitions = build_definitions(fleet)
    dg.Definitions.validate_loadable(definitions)
    graph = definitions.resolve_asset_graph()
    nodes = {key.to_user_string(): graph.get(key) for key in graph.get_all_asset_keys()}
    assert {*STAGES, *MARTS, "warehouse", "report"} <= set(nodes)
    for name, node in nodes.items():
        assert node.partitions_def.partition_dimension_names == ["day", "site"]
        assert node.description
        assert node.check_keys or name in ("warehouse", "report")
    assert nodes["forecast_accuracy"].parent_keys == {dg.AssetKey("stg_forecast_outcomes")}
    assert dg.AssetKey("forecasts") in nodes["stg_forecast_outcomes"].parent_keys
    assert definitions.resolve_job_def("pipeline").executor_def.name == "multiprocess"


def test_partitions_reach_tomorrow_or_the_end(fleet):
    def last_day():
        return DaysAndSites(load_network(fleet)).get_last_partition_key().split("|")[0]

    assert last_day() == str(load_network(fleet).calendar.day_of(datetime.now(UTC)) + timedelta(1))
    configure(fleet, "end = 2024-04-03")
    assert last_day() == "2024-04-03"


@given(st.text(st.sampled_from("ab|,[]%.\n\0 é2E"), min_size=1))
def test_any_site_id_has_a_key_of_its_own_that_dagster_keeps(site_id):
    key = encode_key(site_id)
    days = dg.DailyPartitionsDefinition("2024-01-01", end_date="2024-01-02")
    both = dg.MultiPartitionsDefinition({"day": days, "site": dg.StaticPartitionsDefinition([key])})
    assert both.has_partition_key(f"2024-01-01|{key}")
    assert unquote(key) == site_id


@pytest.mark.parametrize(
    ("count", "choice", "group", "keys"),
    [(30, "auto", "", 30), (31, "auto", "", 4), (900, "auto", "", 30), (40, "auto", "x", 2),
     (4, "groups", "x", 2), (40, "each", "x", 40), (4, "all", "x", 1)],
)  # fmt: skip
def test_many_sites_share_keys(tmp_path, count, choice, group, keys):
    sites = "site_id,group\n" + "".join(f"s{n},{group * (n % 2)}\n" for n in range(count))
    path = write_network(tmp_path, {}, sites=sites, more=f'partitions.sites = "{choice}"')
    assert len(set(site_keys(load_network(path)).values())) == keys


def tick(network_file, moment, name="daily"):
    """The schedule's clock, and the first and last partition of each run that it asks for."""
    definitions = build_definitions(network_file)
    schedule = definitions.resolve_schedule_def(name)
    with dg.build_schedule_context(None, moment, definitions.resources) as context:
        asked = schedule(context)
    runs = [] if isinstance(asked, dg.SkipReason) else [[*each.tags.values()] for each in asked]
    return f"{schedule.cron_schedule} {schedule.execution_timezone}", runs


def test_the_tick_takes_its_days_from_the_networks_clock_and_makes_up_for_missed_ones(fleet):
    clock, runs = tick(fleet, datetime(2024, 4, 2, 22, 30, tzinfo=UTC))
    assert clock == "30 0 * * * Europe/Madrid"
    assert runs == [["2024-04-02|plant_01", "2024-04-03|plant_04"]]
    later = datetime(2024, 4, 9, 22, 30, tzinfo=UTC)
    assert tick(fleet, later)[1] == [["2024-04-04|plant_01", "2024-04-10|plant_04"]]
    configure(fleet, "end = 2024-04-03")
    assert tick(fleet, later)[1] == []


def test_a_gate_has_a_schedule_that_runs_tomorrow(fleet):
    assert [schedule.name for schedule in build_definitions(fleet).schedules] == ["daily"]
    configure(fleet, 'forecast.gate = "9:45"')
    clock, runs = tick(fleet, datetime(2024, 4, 2, 7, 45, tzinfo=UTC), "gate")
    assert clock == "45 9 * * * Europe/Madrid"
    assert runs == [["2024-04-03|plant_01", "2024-04-03|plant_04"]]


def test_a_fit_shows_its_inputs_in_each_sites_partition(fleet):
    tags = DaysAndSites(load_network(fleet)).range_tags(date(2024, 4, 3), date(2024, 4, 3))
    job = build_definitions(fleet).resolve_job_def("pipeline")
    result = job.execute_in_process(asset_selection=[dg.AssetKey("forecasters")], tags=tags)
    shown = [each.metadata for each in result.asset_materializations_for_node("forecasters")]
    assert len(shown) == 4
    assert all("irradiance" in each["most important inputs"].value for each in shown)


@pytest.mark.parametrize(
    ("setting", "selection", "is_fitted"),
    [("", None, False), ("", ["autoencoder"], True), ('detect.method = "knn"', None, True)],
)
def test_the_autoencoder_is_fitted_if_a_method_reads_it_or_a_run_selects_it(
    tmp_path, setting, selection, is_fitted
):
    day = date(2024, 4, 3)
    path = simulate(tmp_path / "net", "weather", sites=2, days=2, seed=0, last_day=day)
    configure(path, setting)
    job = build_definitions(path).resolve_job_def("pipeline")
    result = job.execute_in_process(
        asset_selection=selection and list(map(dg.AssetKey, selection)),
        tags=DaysAndSites(load_network(path)).range_tags(day, day),
    )
    assert len(result.asset_materializations_for_node("autoencoder")) == 2 * is_fitted
    assert (path.parent / "store/tables/autoencoder").exists() == is_fitted
    assert (path.parent / "store/report.html").exists() == (selection is None)


def failure_of(definitions, instance=None, **tags):
    network = definitions.resources["workspace"].network.load()
    result = definitions.resolve_job_def("pipeline").execute_in_process(
        asset_selection=[dg.AssetKey("hourly_readings")],
        tags=DaysAndSites(network).range_tags(date(2024, 4, 2), date(2024, 4, 3)) | tags,
        instance=instance,
        raise_on_error=False,
    )
    (event,) = result.get_step_failure_events()
    return event.step_failure_data.user_failure_data.description


def test_tags_that_would_narrow_a_range_fail_the_run(fleet):
    tags = {"dagster/partition/day": "2024-04-02", "dagster/partition/site": "plant_01"}
    assert "narrow its range" in failure_of(build_definitions(fleet), **tags)


def test_a_job_backfill_too_long_for_dagster_fails_the_run(fleet):
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "repository")
    every_other_day = [f"{date(2024, 4, 1) + timedelta(2 * n)}|plant_01" for n in range(26)]
    with dg.instance_for_test() as instance:
        instance.add_backfill(
            PartitionBackfill(
                backfill_id="long",
                status=BulkActionStatus.REQUESTED,
                from_failure=False,
                tags={},
                backfill_timestamp=0.0,
                partition_set_origin=RemotePartitionSetOrigin(
                    repository_origin=repository, partition_set_name="pipeline_partition_set"
                ),
                partition_names=every_other_day,
            )
        )
        cause = failure_of(build_definitions(fleet), instance, **{"dagster/backfill": "long"})
    assert "job backfill of over 25 runs" in cause


def test_data_tests_run_alone_without_a_partition(fleet):
    check = dg.AssetCheckKey(dg.AssetKey("fault_episodes"), "unique")
    job = build_definitions(fleet).resolve_job_def("pipeline")
    alone = job.get_subset(asset_selection=set(), asset_check_selection={check})
    (result,) = alone.execute_in_process().get_asset_check_evaluations()
    assert (result.asset_check_key, result.passed) == (check, True)


def test_a_wrong_file_fails_the_step_with_its_own_message(fleet):
    for path in fleet.parent.glob("readings/*"):
        path.write_text("when,power\n2024-04-02,1\n")
    forget_files(fleet.parent)
    assert 'the header has no column "time"' in failure_of(build_definitions(fleet))
