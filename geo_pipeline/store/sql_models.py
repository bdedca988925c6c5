"""The SQL models of dbt_like_sql/, with their dependencies and data tests."""

from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from importlib.resources import files
from importlib.resources.abc import Traversable
from itertools import takewhile

import jinja2

from geo_pipeline.core.episodes import EPISODE_GAP_HOURS
from geo_pipeline.core.events import EVENTS
from geo_pipeline.errors import InputError, suggest

LAYERS = {"staging": "VIEW", "marts": "TABLE"}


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

    @property
    def create(self) -> str:
        return f"CREATE OR REPLACE {self.materialized} {self.name} AS\n{self.select}"


def load_models(sources: Iterable[str], folder: Traversable | None = None) -> list[SqlModel]:
    """Return all models, each after the models that it reads. `sources` are the other tables."""
    folder = folder or files("geo_pipeline.dbt_like_sql")
    macros = jinja2.FunctionLoader(lambda name: folder.joinpath("macros", name).read_text("utf-8"))
    templates = jinja2.Environment(loader=macros, undefined=jinja2.StrictUndefined)
    templates.globals |= {"episode_gap_hours": EPISODE_GAP_HOURS, "events": EVENTS}
    models = {
        model.name: model
        for layer in LAYERS
        for file in sorted(folder.joinpath(layer).iterdir(), key=lambda file: file.name)
        if file.name.endswith(".sql")
        for model in [_parse(file, layer, templates)]
    }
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


def _parse(file: Traversable, layer: str, templates: jinja2.Environment) -> SqlModel:
    name, text = file.name.removesuffix(".sql"), file.read_text(encoding="utf-8")
    needs: dict[str, None] = {}
    tests: dict[str, str] = {}

    config = {"materialized": LAYERS[layer]}

    def materialized(kind: str) -> str:
        config["materialized"] = kind.upper()
        return ""

    def ref(other: str) -> str:
        needs[other] = None
        return other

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
    select = template.render(
        ref=ref, expect=expect, not_null=not_null, unique=unique, materialized=materialized
    )
    description = " ".join(line.removeprefix("--").strip() for line in comment)
    description = templates.from_string(description).render()
    return SqlModel(name, layer, description, select.strip(), list(needs), tests, **config)
