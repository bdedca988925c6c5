"""The days and sites that a step was asked for, and the metadata of their partitions."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import cached_property

import dagster as dg
import polars as pl

from geo_pipeline.assets.partitions import RANGE_END, RANGE_START, site_keys
from geo_pipeline.assets.runs import COMMAND_TAG, NETWORK_TAG, own_tags
from geo_pipeline.config.network import Network
from geo_pipeline.engine.preview import Figures, Preview
from geo_pipeline.resources.dagster_private.partition_metadata import (
    DATA_VERSION_LABEL,
    set_partition_metadata,
)
from geo_pipeline.resources.dagster_private.run_records import (
    BACKFILL_RUNS_PER_ROUND,
    job_backfill_run_count,
)
from geo_pipeline.resources.dagster_private.step_events import send_last_materialization_only

# Recording more partitions than this takes long enough to need a progress message.
SLOW_TO_RECORD = 1000
WAY_THAT_WORKS = "Select the assets in the Catalog and choose Materialize, or use geo-pipeline run."


class StepScope:
    """A step's partitions. It fails a step in which Dagster would skip some and report success."""

    def __init__(self, context: dg.AssetExecutionContext, network: Network) -> None:
        if NETWORK_TAG not in context.run.tags:  # a run from the UI's Catalog has none of our tags
            context.instance.add_run_tags(context.run.run_id, own_tags(network))
        _refuse_incomplete_run(context)
        if COMMAND_TAG in context.run.tags or context.run.remote_job_origin:  # or from the UI
            send_last_materialization_only(context.run.run_id)
        self._context, self._network, self._site_keys = context, network, site_keys(network)
        self._keys: dict[date, list[str]] = defaultdict(list)
        for key in context.partition_keys:
            day, _, site = key.partition("|")
            self._keys[date.fromisoformat(day)].append(site)
        if not {key for keys in self._keys.values() for key in keys} <= {*self._site_keys.values()}:
            raise dg.Failure("The sites have changed. Reload the definitions, and run this again.")

    @cached_property
    def days(self) -> list[date]:
        return sorted(self._keys)

    def log_if_slow_to_record(self) -> None:
        """Tell the user why the step goes on, if Dagster has many partitions to record."""
        count = sum(map(len, self._keys.values())) * len(self._context.selected_asset_keys)
        if count > SLOW_TO_RECORD:
            message = f"recording {count:,} partitions in Dagster"
            self._context.log.info(message, extra={"days_done": len(self._keys)})

    def add_metadata(
        self, asset: str, preview: Preview, rows: pl.DataFrame, versions: Mapping[date, str | None]
    ) -> None:
        """Give each partition of some days its data version, and a preview of its sites' rows."""
        (asset_key,) = (key for key in self._context.selected_asset_keys if key.path[-1] == asset)
        found, run_id = self._figures(preview, rows), self._context.run.run_id
        for day in versions:
            for key in self._keys[day]:
                partition = f"{day}|{key}"
                figures = found.get(partition if "site_id" in rows else str(day), {"rows": 0})
                metadata = {
                    name: dg.MetadataValue.md(str(value)) if name == "plot" else value
                    for name, value in figures.items()
                }
                if version := versions[day]:
                    metadata[DATA_VERSION_LABEL] = version
                set_partition_metadata(run_id, asset_key, partition, metadata)

    def _figures(self, preview: Preview, rows: pl.DataFrame) -> dict[str, Figures]:
        """Return the figures by partition key. Rows without a site give them by day."""
        if rows.is_empty():
            return {}
        partition = pl.col("day").cast(pl.String)
        if "site_id" in rows:
            site = pl.col("site_id").replace_strict(
                self._site_keys, default=None, return_dtype=pl.String
            )
            partition = pl.concat_str(partition, site, separator="|")
            asked = {key for keys in self._keys.values() for key in keys}
            if (rows := rows.filter(site.is_in(asked))).is_empty():
                return {}
        rows = rows.with_columns(partition=partition)
        return preview.by_partition(rows, self._network)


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
