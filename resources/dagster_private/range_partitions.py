"""Partitions with two dimensions that work in runs over a range."""

from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg


class RangePartitions(dg.MultiPartitionsDefinition):
    """Dagster's multi-partitions, with one error corrected and one slow call cached."""

    def __init__(self, dimensions: Mapping[str, dg.PartitionsDefinition]) -> None:
        super().__init__(dimensions)
        self._ranges: dict[dg.PartitionKeyRange, Sequence[str]] = {}

    def get_tags_for_partition_key(self, partition_key: str) -> Mapping[str, str]:
        """Return the run tags of a partition, without a tag for each dimension.

        A job backfill copies the tags of its first partition to every run. Dimension tags override
        the run's range, so Dagster would compute one partition and report all of them as done.
        """
        return dg.PartitionsDefinition.get_tags_for_partition_key(self, partition_key)

    def get_partition_keys_in_range(  # type: ignore[override]
        self, partition_key_range: dg.PartitionKeyRange, dynamic_partitions_store: Any = None
    ) -> Sequence[str]:
        """Return the keys from a cache, because Dagster asks again for each partition."""
        if partition_key_range not in self._ranges:
            self._ranges[partition_key_range] = super().get_partition_keys_in_range(
                partition_key_range, dynamic_partitions_store
            )
        return self._ranges[partition_key_range]
