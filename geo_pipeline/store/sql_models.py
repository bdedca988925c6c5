"""The SQL models of dbt_like_sql/, with their dependencies and data tests."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from graphlib import CycleError, TopologicalSorter
from importlib.resources import files
from importlib.resources.abc import Traversable
from itertools import takewhile

import jinja2

from geo_pipeline.core.episodes import EPISODE_GAP_HOURS
from geo_pipeline.core.events import EVENTS
from geo_pipeline.errors import InputError, suggest

LAYERS = {"staging": "VIEW", "intermediate": "TABLE", "marts": "TABLE"}
# These tables have a row for each hour, so an update reads only their last days.
HOURLY_TABLES = (
    "hourly_readings",
    "repaired_readings",
    "production",
    "forecasts",
    "issued_forecasts",
)
# A row of an incremental model may depend on the hours of this many days before its own day.
LOOKBACK = timedelta(days=3)


@dataclass(frozen=True)
class SqlModel:
    """One SQL file, which becomes a view or a table.

    `tests` maps each test's name to a query for the rows that fail the test. If that query has a
    column `problem`, the column says in words what is wrong.
    """

    name: str
    layer: str
    description: str
    select: str
    needs: list[str]
    tests: dict[str, str]
    materialized: str
    """VIEW or TABLE. The default depends on the layer."""
    incremental_by: str | None = None
    """The column `day` or `month`, if an update replaces only the rows from the changed day on."""

    @property
    def is_internal(self) -> bool:
        """Return whether only other models and the report read this model."""
        return self.layer == "intermediate"

    @property
    def relation(self) -> str:
        return f"internal.{self.name}" if self.is_internal else self.name

    @property
    def create(self) -> str:
        create = f"CREATE OR REPLACE {self.materialized} {self.relation} AS\n{self.select}"
        return f"CREATE SCHEMA IF NOT EXISTS internal; {create}"


def reading_since(first: date, sql: str, names: Iterable[str], models: Iterable[SqlModel]) -> str:
    """Return a query that reads no hour long before `first`, also not through a view.

    `names` are the tables and views that `sql` reads. Its rows of earlier days may be incomplete.
    """
    views = {model.name: model for model in models if model.materialized == "VIEW"}
    shortened: dict[str, str] = {}

    def add(name: str) -> None:
        if name in HOURLY_TABLES:
            shortened[name] = f"FROM main.{name} WHERE day >= '{first - LOOKBACK}'"
        elif name in views:
            for need in views[name].needs:
                add(need)
            shortened[name] = views[name].select

    for name in names:
        add(name)
    parts = [f"{name} AS NOT MATERIALIZED (\n{select}\n)" for name, select in shortened.items()]
    return f"WITH {', '.join(parts)} FROM (\n{sql}\n)" if parts else sql


def update_statements(model: SqlModel, first: date, models: Iterable[SqlModel]) -> str:
    """Return the SQL that updates a model after its inputs have changed from the day `first` on."""
    if not model.incremental_by or first == date.min:
        return model.create
    first = first.replace(day=1) if model.incremental_by == "month" else first
    is_changed = f"{model.incremental_by} >= '{first}'"
    select = reading_since(first, model.select, model.needs, models)
    return (
        f"DELETE FROM {model.relation} WHERE {is_changed};"
        f"INSERT INTO {model.relation} FROM (\n{select}\n) WHERE {is_changed}"
    )


def load_models(sources: Iterable[str], folder: Traversable | None = None) -> list[SqlModel]:
    """Return all models, each after the models that it reads. `sources` are the other tables."""
    folder = folder or files("geo_pipeline.dbt_like_sql")
    macros = jinja2.FunctionLoader(lambda name: folder.joinpath("macros", name).read_text("utf-8"))
    templates = jinja2.Environment(loader=macros, undefined=jinja2.StrictUndefined)
    templates.globals |= {"episode_gap_hours": EPISODE_GAP_HOURS, "events": EVENTS}
    layers = {
        file.name.removesuffix(".sql"): layer
        for layer in LAYERS
        if folder.joinpath(layer).is_dir()
        for file in sorted(folder.joinpath(layer).iterdir(), key=lambda file: file.name)
        if file.name.endswith(".sql")
    }
    models = {name: _parse(folder, name, layers, templates) for name in layers}
    known = [*sources, *models]
    for model in models.values():
        for name in model.needs:
            if name not in known:
                raise InputError(f"{model.name}.sql: no table {name}. {suggest(name, known)}")
    try:
        graph = TopologicalSorter({name: model.needs for name, model in models.items()})
        return [models[name] for name in graph.static_order() if name in models]
    except CycleError as error:
        raise InputError(
            f"SQL models depend on each other in a circle: {' -> '.join(error.args[1])}."
        ) from None


def _parse(
    folder: Traversable, name: str, layers: Mapping[str, str], templates: jinja2.Environment
) -> SqlModel:
    layer = layers[name]
    text = folder.joinpath(layer, f"{name}.sql").read_text(encoding="utf-8")
    needs: dict[str, None] = {}
    tests: dict[str, str] = {}

    config = {"materialized": LAYERS[layer]}

    def materialized(kind: str) -> str:
        config["materialized"] = kind.upper()
        return ""

    def incremental(column: str) -> str:
        config.update(materialized="TABLE", incremental_by=column)
        return ""

    def ref(other: str) -> str:
        needs[other] = None
        return f"internal.{other}" if layers.get(other) == "intermediate" else other

    def expect(test: str, condition: str, problem: str | None = None) -> str:
        shown = f"{problem} AS problem" if problem else "*"
        tests[test] = f"SELECT {shown} FROM {name} WHERE NOT ({condition})"
        return ""

    def not_null(*columns: str) -> str:
        return expect("not_null", " AND ".join(f"{column} IS NOT NULL" for column in columns))

    def unique(*columns: str) -> str:
        key = ", ".join(columns)
        tests["unique"] = f"SELECT {key} FROM {name} GROUP BY ALL HAVING count(*) > 1"
        return ""

    lines = text.splitlines()
    comment = list(takewhile(lambda line: line.startswith("--"), lines))
    template = templates.from_string("\n".join(lines[len(comment) :]))
    functions = ref, expect, not_null, unique, materialized, incremental
    select = template.render({function.__name__: function for function in functions})
    description = " ".join(line.removeprefix("--").strip() for line in comment)
    description = templates.from_string(description).render()
    return SqlModel(name, layer, description, select.strip(), list(needs), tests, **config)
