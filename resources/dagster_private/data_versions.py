"""A data version for each partition of a run that covers many partitions.

Dagster gives all partitions of a step one data version. A day would then get a new version each
time that it is run in another range, and the UI would show the assets after it as out of date.
"""

from collections.abc import Iterator
from functools import cache, wraps
from inspect import signature
from typing import Any

from dagster._core.definitions.data_version import DATA_VERSION_TAG, DataVersion
from dagster._core.execution.plan import execute_step

# A partition's metadata has its data version under this label.
DATA_VERSION_LABEL = "geo_pipeline/fingerprint"


@cache
def use_partition_data_versions() -> None:
    """Make this process record `DATA_VERSION_LABEL` as the data version, where an event has it."""
    original = execute_step._get_output_asset_events

    @wraps(original)
    def events(*args: Any, **kwargs: Any) -> Iterator[Any]:
        step = signature(original).bind(*args, **kwargs).arguments["step_context"]
        for event in original(*args, **kwargs):
            if version := event.metadata.get(DATA_VERSION_LABEL):
                tags = {**(event.tags or {}), DATA_VERSION_TAG: str(version.value)}
                event = event._replace(tags=tags)
                # Dagster warns if the step's version differs from that of its last event.
                step.set_data_version(event.asset_key, DataVersion(str(version.value)))
            yield event

    execute_step._get_output_asset_events = events
