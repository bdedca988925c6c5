"""The keys of the assets."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import dagster as dg

from geo_pipeline.errors import InputError


@dataclass(frozen=True)
class AssetKeys:
    """Builds asset keys. A `prefix` separates the keys of several networks in one deployment."""

    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"\w+", self.prefix, re.ASCII):
            raise InputError(f'prefix: "{self.prefix}" may have only letters, digits and "_".')

    def of(self, name: str) -> dg.AssetKey:
        """Return the key of the asset with this name."""
        return dg.AssetKey([self.prefix, name] if self.prefix else name)

    def all(self, names: Iterable[str]) -> list[dg.AssetKey]:
        """Return the keys of the assets with these names."""
        return list(map(self.of, names))
