"""The days and sites that a step was asked for, and the metadata of their partitions."""

from collections import defaultdict
from datetime import date

import dagster as dg
import polars as pl

from geo_pipeline.assets.partitions import RANGE_END, RANGE_START, site_keys
from geo_pipeline.assets.runs import NETWORK_TAG, own_tags
from geo_pipeline.config.network import Network
from geo_pipeline.engine.preview import Preview
from geo_pipeline.resources.dagster_private.data_versions import (
    DATA_VERSION_LABEL,
    use_partition_data_versions,
)
from geo_pipeline.resources.dagster_private.run_records import (
    BACKFILL_RUNS_PER_ROUND,
    job_backfill_run_count,
)

# Recording more partitions than this takes long enough to need a progress message.
SLOW_TO_RECORD = 1000
WAY_THAT_WORKS = "Select the assets in the Catalog and choose Materialize, or use geo-pipeline run."


class StepScope:
    """A step's partitions. It fails a step in which Dagster would skip some and report success."""

    def __init__(self, context: dg.AssetExecutionContext, network: Network) -> None:
        if NETWORK_TAG not in context.run.tags:  # a run from the UI's Catalog has none of our tags
            context.instance.add_run_tags(context.run.run_id, own_tags(network))
        _refuse_incomplete_run(context)
        use_partition_data_versions()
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

    def log_if_slow_to_record(self) -> None:
        """Tell the user why the step goes on, if Dagster has many partitions to record."""
        count = sum(map(len, self._keys.values())) * len(self._context.selected_asset_keys)
        if count > SLOW_TO_RECORD:
            message = f"recording {count:,} partitions in Dagster"
            self._context.log.info(message, extra={"days_done": len(self._keys)})

    def add_metadata(
        self,
        asset: str,
        preview: Preview,
        day: date,
        rows: pl.DataFrame,
        data_version: str | None = None,
    ) -> None:
        """Give each of the day's partitions its data version, and a preview of its sites' rows."""
        keys = self._keys[day]
        (asset_key,) = (key for key in self._context.selected_asset_keys if key.path[-1] == asset)
        if "site_id" in rows.columns:
            partition = pl.col("site_id").replace_strict(self._site_keys, default=None)
            rows = rows.with_columns(partition=partition.cast(pl.String))
            found = preview.by_partition(
                rows.filter(pl.col("partition").is_in(keys)), self._network
            )
        else:
            shared = preview.by_partition(rows.with_columns(partition=pl.lit("")), self._network)
            found = {key: figures for key in keys for figures in shared.values()}
        for key in keys:
            metadata = {
                name: dg.MetadataValue.md(str(value)) if name == "plot" else value
                for name, value in found.get(key, {"rows": 0}).items()
            }
            if data_version:
                metadata[DATA_VERSION_LABEL] = data_version
            self._context.add_asset_metadata(metadata, asset_key, f"{day}|{key}")


def _refuse_incomplete_run(context: dg.AssetExecutionContext) -> None:
    if not (context.has_partition_key or context.has_partition_key_range):
        raise dg.Failure(f"This run names no day and site. {WAY_THAT_WORKS}")
    asked = context.run.tags.get(RANGE_START), context.run.tags.get(RANGE_END)
    if all(asked) and asked != tuple(context.partition_key_range):
        raise dg.Failure(f"This run's tags narrow its range to one partition. {WAY_THAT_WORKS}")
    if job_backfill_run_count(context) > BACKFILL_RUNS_PER_ROUND:
        raise dg.Failure(
            f"Dagster skips partitions in a job backfill of over {BACKFILL_RUNS_PER_ROUND} runs. "
            + WAY_THAT_WORKS
        )
