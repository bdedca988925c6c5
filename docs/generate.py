"""Writes the manual's tables of settings and columns, from their declarations in the code.

    make docs

A generated part of a page begins with `<!-- generated: NAME -->` and ends with `<!-- end -->`.
"""

import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from datetime import time
from math import inf
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from geo_pipeline.config import alert_settings, settings
from geo_pipeline.config.settings_table import OneOf
from geo_pipeline.config.source_settings import Source, SourceColumn
from geo_pipeline.core.quantities import QUANTITIES
from geo_pipeline.core.sites import Site
from geo_pipeline.engine.workspace import open_workspace
from geo_pipeline.operations.publish import publish, warehouse_layout
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from geo_pipeline.store.tables import KEY_COLUMNS, LOG_TABLES, Columns
from geo_pipeline.store.warehouse import query

PAGES = [Path(__file__).with_name(name) for name in ("settings.md", "tables.md")]
REGION = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
TYPES = {"String": "text", "Float64": "number", "Int32": "count", "Boolean": "flag", "Date": "day"}
KEYS = ("Key", "Meaning", "Default", "Choices")


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Return a Markdown table, without its empty columns."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    head, *body = (f"| {' | '.join(row)} |\n" for row in zip(*columns, strict=True))
    return "".join([head, "|---" * len(columns) + "|\n", *body])


def _table_of(field: FieldInfo) -> type[BaseModel] | None:
    """Return the model of a key that holds one table of more keys, or else None."""
    hints = [] if get_origin(field.annotation) in (list, dict) else get_args(field.annotation)
    for hint in (field.annotation, *hints):
        if isinstance(hint, type) and issubclass(hint, BaseModel):
            return hint
    return None


def _choices(hint: Any) -> list[str]:
    if isinstance(hint, OneOf):
        return list(hint.names)
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [choice for part in get_args(hint) for choice in _choices(part)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, time):
        return f'`"{field.default:%H:%M}"`'
    if isinstance(field.default, list):
        return "all" * bool(field.default)
    return "" if field.default in (None, "", {}) else f"`{json.dumps(field.default)}`"


def keys(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, ...]]:
    """Yield a row for each key of a settings table, without the tables inside it."""
    for name, field in model.model_fields.items():
        if not _table_of(field):
            if not field.description:
                raise ValueError(f"{model.__name__}.{name} has no text for the manual")
            names = _choices(field.rebuild_annotation())
            choices = ", ".join(f"`{choice}`" for choice in names)
            yield f"`{prefix}{name}`", field.description.removesuffix("."), _default(field), choices


def inner_keys(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, ...]]:
    """Yield a row for each key of the tables inside a settings table."""
    for name, field in model.model_fields.items():
        if inner := _table_of(field):
            yield from keys(inner, f"{prefix}{name}.")
            yield from inner_keys(inner, f"{prefix}{name}.")


def quantities() -> Iterator[tuple[str, ...]]:
    """Yield a row for each quantity."""
    for name, quantity in QUANTITIES.items():
        low, high = quantity.possible
        limits = "" if low == -inf else f"from {low:g}" if high == inf else f"{low:g} to {high:g}"
        yield f"`{name}`", ", ".join(quantity.units) or "any", limits, quantity.aggregate


def columns(declared: Columns) -> str:
    """Return a Markdown table of these columns."""
    rows = [
        (f"`{name}`", TYPES.get(str(dtype), "time"), about)
        for name, (dtype, about) in declared.items()
    ]
    return table(("Column", "Type", "Meaning"), rows)


def tables() -> str:
    """Return a section for each stage's table and each log."""
    parts = []
    for name, declared in (
        {name: stage.table for name, stage in STAGES.items()} | LOG_TABLES
    ).items():
        own = {key: each for key, each in declared.columns.items() if each != KEY_COLUMNS.get(key)}
        shared = ", ".join(f"`{key}`" for key in declared.columns if key not in own)
        parts.append(
            f"### `{name}`\n\nThere is a row for each {declared.row}.\n"
            f"The columns are {shared}, and:\n\n{columns(own)}"
        )
    return "\n".join(parts)


def marts() -> str:
    """Return a Markdown table of the marts. They are built once, to learn their columns."""
    with tempfile.TemporaryDirectory() as folder:
        work = open_workspace(simulate(Path(folder, "any"), "weather", sites=1, days=1, seed=0))
        publish(work)
        rows = [
            (f"`{name}`", model.description, ", ".join(query(work.store, f"FROM {name}").columns))
            for name, model in sorted((model.name, model) for model in warehouse_layout().models)
            if model.layer == "marts"
        ]
    return table(("Table", "What it holds", "Columns"), rows)


PARTS: dict[str, Callable[[], str]] = {
    "top": lambda: table(KEYS, keys(settings.Settings)),
    "sites": lambda: table(("Column", *KEYS[1:]), keys(Site)),
    "sources": lambda: table(KEYS, [*keys(Source), *keys(SourceColumn, "columns.NAME.")]),
    "variables": lambda: table(KEYS, keys(settings.VariableSettings)),
    "quantities": lambda: table(
        ("Quantity", "Units", "Possible, in the first unit", "Aggregate"), quantities()
    ),
    "choices": lambda: table(KEYS, inner_keys(settings.Settings)),
    "channels": lambda: table(
        KEYS, dict.fromkeys([*keys(alert_settings.Webhook), *keys(alert_settings.Mail)])
    ),
    "shared": lambda: columns(KEY_COLUMNS),
    "tables": tables,
    "marts": marts,
}


def generated(page: str) -> str:
    """Return the page with all its generated parts renewed."""
    return REGION.sub(lambda found: f"{found[1]}{PARTS[found[2]]()}{found[3]}", page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(generated(path.read_text("utf-8")), "utf-8")
