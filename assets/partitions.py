"""The day x site partitions that all assets share."""

import re
from datetime import date
from urllib.parse import quote

import dagster as dg

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.resources.dagster_private.range_partitions import RangePartitions

RANGE_START, RANGE_END = (f"dagster/asset_partition_range_{side}" for side in ("start", "end"))
# Dagster records every partition of every asset, and advises at most 100,000 per asset.
MAX_SITE_KEYS = 30


def encode_key(text: str) -> str:
    """Return the text with percent codes for the characters that Dagster refuses in a key."""
    unsafe = r"[%|,\[\]\x00-\x1f\x7f]|\.(?=\.)"
    return re.sub(unsafe, lambda match: quote(match[0], safe="").replace(".", "%2E"), text)


def site_keys(network: Network) -> dict[str, str]:
    """Return the partition key of each site, by the site's id."""
    sites, choice = network.sites, network.settings.partitions.sites
    if choice == "all":
        return dict.fromkeys(sites.ids, "all")
    if choice == "each" or (choice == "auto" and len(sites) <= MAX_SITE_KEYS):
        return {site_id: encode_key(site_id) for site_id in sites.ids}
    if any(site.group for site in sites):
        return {site.site_id: encode_key(site.group or "ungrouped") for site in sites}
    size = max(10, -(-len(sites) // MAX_SITE_KEYS))
    return {site_id: f"group_{n // size + 1:02}" for n, site_id in enumerate(sites.ids)}


class DaysAndSites(RangePartitions):
    """The partitions, from the network's first day to its last day or to tomorrow."""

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

    def range_tags(self, first: date, last: date) -> dict[str, str]:
        """Return the tags of one run over these days and all sites."""
        return {
            RANGE_START: f"{first}|{self.site_keys[0]}",
            RANGE_END: f"{last}|{self.site_keys[-1]}",
        }
