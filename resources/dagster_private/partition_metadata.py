"""Metadata and a data version for each partition of a run that covers many partitions.

Dagster gives all partitions of a step one data version. A day would then get a new version each
time that it is run in another range, and the UI would show the assets after it as out of date.

Dagster's own `add_asset_metadata` copies all earlier metadata in each call. For a year of ten
sites, that takes minutes.
"""

from collections.abc import Iterator, Mapping
from functools import cache, wraps
from inspect import signature
from typing import Any

import dagster as dg
from dagster._core.definitions.data_version import DATA_VERSION_TAG, DataVersion
from dagster._core.definitions.metadata import normalize_metadata
from dagster._core.execution.plan import execute_step

# A partition's metadata has its data version under this label.
DATA_VERSION_LABEL = "geo_pipeline/fingerprint"
# The metadata that is not yet recorded, by run id and asset, and then by partition key.
_waiting: dict[tuple[str, dg.AssetKey], dict[str, Mapping[str, Any]]] = {}


def set_partition_metadata(
    run_id: str, asset: dg.AssetKey, partition: str, metadata: Mapping[str, Any]
) -> None:
    """Give one partition its metadata. `DATA_VERSION_LABEL` in it sets the data version."""
    _extend_materializations()
    _waiting.setdefault((run_id, asset), {})[partition] = metadata


@cache
def _extend_materializations() -> None:
    original = execute_step._get_output_asset_events

    @wraps(original)
    def events(*args: Any, **kwargs: Any) -> Iterator[Any]:
        given = signature(original).bind(*args, **kwargs).arguments
        step, asset = given["step_context"], given["asset_key"]
        by_partition = _waiting.pop((step.run_id, asset), {})
        for event in original(*args, **kwargs):
            if own := by_partition.get(event.partition or ""):
                event = event._replace(metadata={**event.metadata, **normalize_metadata(own)})
            if own and (version := own.get(DATA_VERSION_LABEL)):
                event = event._replace(tags={**(event.tags or {}), DATA_VERSION_TAG: version})
                # Dagster warns if the step's version differs from that of its last event.
                step.set_data_version(asset, DataVersion(version))
            yield event

    execute_step._get_output_asset_events = events
