"""The days and sites that a step was asked for."""

from collections import defaultdict
from datetime import date

import dagster as dg
import polars as pl

from geo_pipeline.assets.partitions import RANGE_END, RANGE_START, site_keys
from geo_pipeline.assets.runs import NETWORK_TAG, own_tags
from geo_pipeline.config.network import Network
from geo_pipeline.engine.preview import preview_partitions

# Dagster submits a job backfill in rounds of this many runs, and between two rounds it loses
# partitions that have two dimensions.
RUNS_A_ROUND = 25
SLOW_TO_RECORD = 1000
WAY_THAT_WORKS = "Select the assets in the Catalog and choose Materialize, or use geo-pipeline run."


class Scope:
    """Fails the step where Dagster would do less than was asked and call it a success."""

    def __init__(self, context: dg.AssetExecutionContext, network: Network) -> None:
        if NETWORK_TAG not in context.run.tags:  # as a run from the UI's catalog comes
            context.instance.add_run_tags(context.run.run_id, own_tags(network))
        _refuse_lossy_run(context)
        self._context, self._network, self._site_keys = context, network, site_keys(network)
        self._keys: dict[date, list[str]] = defaultdict(list)
        for key in context.partition_keys:
            day, _, site = key.partition("|")
            self._keys[date.fromisoformat(day)].append(site)
        if not {key for keys in self._keys.values() for key in keys} <= {*self._site_keys.values()}:
            raise dg.Failure("The sites have changed. Reload the definitions, and run this again.")

    @property
    def days(self) -> list[date]:
        return sorted(self._keys)

    def say_if_slow_to_record(self) -> None:
        count = sum(map(len, self._keys.values())) * len(self._context.selected_asset_keys)
        if count > SLOW_TO_RECORD:
            self._context.log.info(f"recording {count:,} partitions in Dagster")

    def describe(self, asset: str, day: date, rows: pl.DataFrame) -> None:
        """Give each of the day's partitions the figures of its own sites, or of the network."""
        keys = self._keys[day]
        (named,) = (key for key in self._context.selected_asset_keys if key.path[-1] == asset)
        if "site_id" in rows.columns:
            partition = pl.col("site_id").replace_strict(self._site_keys, default=None)
            rows = rows.with_columns(partition=partition.cast(pl.String))
            found = preview_partitions(
                asset, rows.filter(pl.col("partition").is_in(keys)), self._network
            )
        else:
            shared = preview_partitions(
                asset, rows.with_columns(partition=pl.lit("")), self._network
            )
            found = {key: figures for key in keys for figures in shared.values()}
        for key in keys:
            metadata = {
                name: dg.MetadataValue.md(str(value)) if name == "plot" else value
                for name, value in found.get(key, {"rows": 0}).items()
            }
            self._context.add_asset_metadata(metadata, named, f"{day}|{key}")


def _refuse_lossy_run(context: dg.AssetExecutionContext) -> None:
    tags = context.run.tags
    if not (context.has_partition_key or context.has_partition_key_range):
        raise dg.Failure(f"This run names no day and site. {WAY_THAT_WORKS}")
    asked = tags.get(RANGE_START), tags.get(RANGE_END)
    if all(asked) and asked != tuple(context.partition_key_range):
        raise dg.Failure(f"This run's tags narrow its range to one partition. {WAY_THAT_WORKS}")
    backfill = context.instance.get_backfill(tags.get("dagster/backfill", ""))
    if backfill and backfill.partition_names and (partitions := context.assets_def.partitions_def):
        subset = partitions.subset_with_partition_keys(backfill.partition_names)
        if len(subset.get_partition_key_ranges(partitions)) > RUNS_A_ROUND:
            raise dg.Failure(
                f"Dagster skips partitions in a job backfill of over {RUNS_A_ROUND} runs. "
                + WAY_THAT_WORKS
            )
