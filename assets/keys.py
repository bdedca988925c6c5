"""The assets' keys."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import dagster as dg

from geo_pipeline.errors import InputError


@dataclass(frozen=True)
class Keys:
    """A `prefix` keeps them apart from other networks' in one deployment."""

    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"\w+", self.prefix, re.ASCII):
            raise InputError(f'prefix: "{self.prefix}" may have only letters, digits and "_".')

    def of(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, name] if self.prefix else name)

    def all(self, names: Iterable[str]) -> list[dg.AssetKey]:
        return list(map(self.of, names))
