"""The base class of all tables in the network file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import CoreSchema, core_schema

Text = Annotated[str, Field(min_length=1)]


@dataclass(frozen=True, eq=False)
class OneOf:
    """Marks a text setting whose value must be one of `names`, such as the keys of a registry."""

    names: Iterable[str]

    def __get_pydantic_core_schema__(self, *_: object) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self._validate)

    def _validate(self, given: object) -> object:
        if given not in list(self.names):
            choices = " or ".join(", ".join(f'"{name}"' for name in self.names).rsplit(", ", 1))
            raise ValueError(f'"{given}" is not a choice. Use {choices}.')
        return given


class SettingsTable(BaseModel):
    """An immutable TOML table that rejects unknown keys.

    The docstring under each field is copied into a table cell of docs/settings.md, so keep it on
    one line. Stored fingerprints contain the names, the order and the values of the fields.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
