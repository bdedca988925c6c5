"""The day x site partitions that all assets share."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any
from urllib.parse import quote

import dagster as dg

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY

RANGE_START, RANGE_END = (f"dagster/asset_partition_range_{side}" for side in ("start", "end"))
# Dagster records every partition of every asset, and advises at most 100,000 an asset.
MOST_SITE_KEYS = 30


def encode_key(text: str) -> str:
    """Percent-encode what Dagster refuses in a key, or would take for a separator."""
    unsafe = r"[%|,\[\]\x00-\x1f\x7f]|\.(?=\.)"
    return re.sub(unsafe, lambda match: quote(match[0], safe="").replace(".", "%2E"), text)


def site_keys(network: Network) -> dict[str, str]:
    """The key of the partition that each site is recorded in."""
    sites, choice = network.sites, network.settings.partitions.sites
    if choice == "all":
        return dict.fromkeys(sites.ids, "all")
    if choice == "each" or (choice == "auto" and len(sites) <= MOST_SITE_KEYS):
        return {site_id: encode_key(site_id) for site_id in sites.ids}
    if any(site.group for site in sites):
        return {site.site_id: encode_key(site.group or "ungrouped") for site in sites}
    size = max(10, -(-len(sites) // MOST_SITE_KEYS))
    return {site_id: f"group_{n // size + 1:02}" for n, site_id in enumerate(sites.ids)}


class DaysAndSites(dg.MultiPartitionsDefinition):
    """From the network's first day to its last, or to tomorrow."""

    def __init__(self, network: Network) -> None:
        calendar = network.calendar
        self.site_keys = sorted(set(site_keys(network).values()))
        days = dg.DailyPartitionsDefinition(
            start_date=str(calendar.start),
            end_date=str(calendar.end + DAY) if calendar.end else None,
            timezone=calendar.timezone,
            end_offset=2,
        )
        super().__init__({"day": days, "site": dg.StaticPartitionsDefinition(self.site_keys)})
        self._ranges: dict[dg.PartitionKeyRange, Sequence[str]] = {}

    def range_tags(self, first: date, last: date) -> dict[str, str]:
        """The tags of one run over these days and all sites."""
        return {
            RANGE_START: f"{first}|{self.site_keys[0]}",
            RANGE_END: f"{last}|{self.site_keys[-1]}",
        }

    def get_tags_for_partition_key(self, partition_key: str) -> Mapping[str, str]:
        """Without the tags for each dimension.

        A job backfill copies those of its first partition to every run, where they override the
        run's range: one partition would be done, and all reported as done.
        """
        return dg.PartitionsDefinition.get_tags_for_partition_key(self, partition_key)

    def get_partition_keys_in_range(  # type: ignore[override]
        self, partition_key_range: dg.PartitionKeyRange, dynamic_partitions_store: Any = None
    ) -> Sequence[str]:
        """Remembered, since Dagster lists the run's range again for each partition's metadata."""
        if partition_key_range not in self._ranges:
            self._ranges[partition_key_range] = super().get_partition_keys_in_range(
                partition_key_range, dynamic_partitions_store
            )
        return self._ranges[partition_key_range]
