"""A real webserver and daemon, and the calls that the UI makes to them."""

import json
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil

PATIENCE_SECONDS = 400
ENDED = ("SUCCESS", "FAILURE", "CANCELED")


def wait_for(find):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        assert time.monotonic() < deadline, "Dagster did not get there in time"
        time.sleep(1)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(call, **options):
    """Start a command that takes --port. Ctrl-C must then end it and all that it started."""
    port = free_port()
    process = psutil.Popen([*call, "--port", str(port)], stdin=subprocess.DEVNULL, **options)
    try:
        yield Dagster(port, process)
    finally:
        family = [process, *process.children(recursive=True)]
        process.send_signal(signal.SIGINT)
        left = psutil.wait_procs(family, timeout=60)[1]
        left = [each for each in left if each.is_running() and each.status() != "zombie"]
        for each in left:
            each.kill()
    assert not left


class Dagster:
    def __init__(self, port, process):
        self.port, self.process = port, process
        (repository,) = wait_for(self._repositories)
        self.repository = {
            "repositoryName": repository["name"],
            "repositoryLocationName": repository["location"]["name"],
        }

    def _repositories(self):
        assert self.process.poll() is None, "the server has ended"
        with suppress(OSError):
            query = "{ repositoriesOrError { ... on RepositoryConnection "
            return self.ask(query + "{ nodes { name location { name } } } } }")["nodes"]

    def ask(self, query, **variables):
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.port}/graphql",
            json.dumps({"query": query, "variables": variables}).encode(),
            {"Content-Type": "application/json"},
        )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=120) as response:
            answer = json.load(response)
        assert "errors" not in answer, answer
        (result,) = answer["data"].values()
        return result

    def materialize(self, asset, partition):
        """The Materialize button, for one partition."""
        selection = {"jobName": "__ASSET_JOB", "assetSelection": [{"path": [asset]}]}
        launched = self.ask(
            """mutation($run: ExecutionParams!) { launchRun(executionParams: $run) {
                __typename ... on LaunchRunSuccess { run { id } } ... on Error { message } } }""",
            run={
                "selector": self.repository | selection,
                "executionMetadata": {"tags": [{"key": "dagster/partition", "value": partition}]},
            },
        )
        assert "run" in launched, launched
        return self.finished_runs({"runIds": [launched["run"]["id"]]})

    def backfill(self, partitions, assets=None):
        """A backfill of these assets, or else of the job."""
        job = {"partitionSetName": "pipeline_partition_set", "repositorySelector": self.repository}
        what = {"assetSelection": [{"path": [a]} for a in assets]} if assets else {"selector": job}
        launched = self.ask(
            """mutation($what: LaunchBackfillParams!) {
                launchPartitionBackfill(backfillParams: $what) { __typename
                    ... on LaunchBackfillSuccess { backfillId } ... on Error { message } } }""",
            what=what | {"partitionNames": partitions},
        )
        assert "backfillId" in launched, launched
        query = """query($id: String!) { partitionBackfillOrError(backfillId: $id) {
            ... on PartitionBackfill { status } } }"""

        def status():
            return self.ask(query, id=launched["backfillId"])["status"]

        wait_for(lambda: status() != "REQUESTED")
        assert status() == "COMPLETED_SUCCESS"
        return self.finished_runs(tagged("dagster/backfill", launched["backfillId"]))

    def stale_statuses(self, assets, partitions):
        """Return the statuses that the UI shows for these partitions of these assets."""
        nodes = self.ask(
            """query($assets: [AssetKeyInput!], $keys: [String!]) {
                assetNodes(assetKeys: $assets) { staleStatusByPartition(partitions: $keys) } }""",
            assets=[{"path": [name]} for name in assets],
            keys=partitions,
        )
        return {status for node in nodes for status in node["staleStatusByPartition"]}

    def finished_runs(self, which):
        def finished():
            runs = self.ask(
                """query($which: RunsFilter) { runsOrError(filter: $which) { ... on Runs { results {
                    status tags { key value } assetMaterializations { partition assetKey { path }
                        metadataEntries { label ... on IntMetadataEntry { intValue } } } } } } }""",
                which=which,
            )["results"]
            return all(run["status"] in ENDED for run in runs) and runs

        runs = wait_for(finished)
        assert {run["status"] for run in runs} == {"SUCCESS"}
        return runs


def tagged(key, value):
    return {"tags": [{"key": key, "value": value}]}


def recorded(runs):
    """The metadata of each asset and partition that the runs materialized."""
    return {
        (event["assetKey"]["path"][0], event["partition"]): {
            entry["label"]: entry.get("intValue") for entry in event["metadataEntries"]
        }
        for run in runs
        for event in run["assetMaterializations"]
    }
