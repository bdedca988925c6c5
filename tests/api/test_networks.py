from datetime import date

import dagster as dg
import pytest

from geo_pipeline import InputError, RunError, dagster_definitions, open_network
from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.config.network import load_network
from tests.build import write_network

READINGS = {"a.csv": "time,temperature\n2024-01-01 00:00,-3\n"}


@pytest.mark.slow
def test_a_network_is_run_and_read_and_its_errors_are_raised(tmp_path, capsys):
    network = open_network(write_network(tmp_path, READINGS).parent, store=tmp_path / "-other")
    with pytest.raises(InputError, match="holds no results yet"):
        network.table("hourly_readings")
    with pytest.raises(InputError, match="is not a day"):
        network.run("--help")
    network.run(last=date(2024, 1, 1), stages=["hourly_readings"])
    assert "Finished in" in capsys.readouterr().out
    assert network.table("hourly_readings")["value"].drop_nulls().to_list() == [-3]
    assert network.query("SELECT count(*) FROM sites").item() == 2
    with pytest.raises(InputError, match='Did you mean "forecasts"'):
        network.table("forecast")
    (tmp_path / "-other/tables/anomalies").write_text("in the way")
    with pytest.raises(RunError, match=r"^anomalies: NotADirectoryError"):
        network.run(last="2024-01-01", stages=["anomalies"])
    assert "Traceback" not in capsys.readouterr().out


def test_the_assets_join_a_deployment_under_a_prefix(fleet):
    @dg.asset(deps=[dg.AssetKey(["north", "forecasts"])])
    def forecasts():
        """An asset of the user's deployment, with the same name as one of ours."""

    own = dg.Definitions(
        [forecasts], resources={"store": object()}, executor=dg.in_process_executor
    )
    merged = dg.Definitions.merge(own, dagster_definitions(fleet, prefix="north"))
    dg.Definitions.validate_loadable(merged)
    day = date(2024, 4, 3)
    result = merged.resolve_job_def("pipeline").execute_in_process(
        tags=DaysAndSites(load_network(fleet)).range_tags(day, day)
    )
    keys = {event.asset_key.to_user_string() for event in result.get_asset_materialization_events()}
    assert {key.partition("/")[0] for key in keys} == {"north"}
    assert {"north/forecasts", "north/fault_episodes", "north/report"} < keys
    assert (fleet.parent / "store/report.html").exists()
    with pytest.raises(InputError, match="only letters"):
        dagster_definitions(fleet, prefix="a b")
