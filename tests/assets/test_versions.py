"""Code versions, data versions, and what Dagster then shows as out of date."""

import logging
from dataclasses import replace
from datetime import date, timedelta

import dagster as dg
import polars as pl
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.pipeline import NAMED_ASSETS, build_definitions
from geo_pipeline.config.network import load_network
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from tests.build import configure, edit_csv

DAYS = [date(2024, 4, 1) + timedelta(number) for number in range(4)]


class History:
    """A small network, and a Dagster instance that records its runs."""

    def __init__(self, folder, instance):
        self.path = simulate(folder, "solar", sites=2, days=4, seed=0, last_day=DAYS[-1])
        configure(self.path, 'partitions.sites = "all"')
        self.instance = instance

    def run(self, first, last, *assets):
        result = (
            build_definitions(self.path)
            .resolve_job_def("pipeline")
            .execute_in_process(
                instance=self.instance,
                tags=DaysAndSites(load_network(self.path)).range_tags(first, last),
                asset_selection=[dg.AssetKey(name) for name in assets] or None,
            )
        )
        log = self.instance.all_logs(result.run_id)
        assert [each.user_message for each in log if each.level >= logging.WARNING] == []

    def out_of_date(self):
        """Return each asset and day that is stale or missing, by the resolver behind the UI.

        The auto-encoder is left out, because a run with the default methods skips it.
        """
        graph = build_definitions(self.path).resolve_asset_graph()
        resolver = CachingStaleStatusResolver(
            self.instance, graph, LoadingContextForTest(self.instance)
        )
        return {
            (key.path[-1], day)
            for key in graph.get_all_asset_keys() - {dg.AssetKey("autoencoder")}
            for day in DAYS
            if resolver.get_status(key, f"{day}|all").value != "FRESH"
        }


@pytest.fixture
def history(tmp_path):
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        yield History(tmp_path / "fleet", instance)


def test_only_changed_data_or_code_is_out_of_date(history, monkeypatch):
    history.run(DAYS[0], DAYS[2])
    history.run(DAYS[2], DAYS[3])  # a tick, which overlaps the run before it
    assert history.out_of_date() == set()

    history.run(DAYS[1], DAYS[3], "hourly_readings")  # the same data, in another range
    assert history.out_of_date() == set()

    warmer = pl.col("temperature") + pl.col("time").str.starts_with(f"{DAYS[1]}T12")
    edit_csv(history.path.parent / "readings/plant_01.csv", lambda rows: rows.with_columns(warmer))
    history.run(DAYS[0], DAYS[3], "hourly_readings")
    changed = history.out_of_date()
    assert ("anomalies", DAYS[1]) in changed
    assert {day for _, day in changed} == {DAYS[1]}

    alerts = NAMED_ASSETS["alerts"]
    newer = replace(alerts, options={**alerts.options, "code_version": "newer"})
    monkeypatch.setitem(NAMED_ASSETS, "alerts", newer)
    assert history.out_of_date() - changed == {("alerts", day) for day in DAYS}


def test_each_stage_is_a_named_function_with_its_code_version(history):
    graph = build_definitions(history.path).resolve_asset_graph()
    assert all(graph.get(key).code_version for key in graph.get_all_asset_keys())
    for name, stage in STAGES.items():
        node = graph.get(dg.AssetKey(name))
        assert node.code_version.split(".")[0] == str(stage.version)
        assert node.description.startswith(NAMED_ASSETS[name].function.__doc__.splitlines()[0])
        assert stage.recipe.__module__ == f"geo_pipeline.stages.{name}"
