"""The guessed settings of a network, and their text as network.toml and sites.csv."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from geo_pipeline.config.source_settings import Columns
from geo_pipeline.discover.column_meaning import ColumnMeaning
from geo_pipeline.text.spreadsheets import as_csv

# Starts a comment in network.toml about a guess that the user must check.
CHECK_MARK = "CHECK:"
WEATHER_OFFER = (
    "The files have no weather forecasts. To fetch them from Open-Meteo, remove the # before "
    "weather.provider. The sites' coordinates are then sent to open-meteo.com, whose free hosts "
    "are for non-commercial use only."
)


@dataclass
class DraftVariable:
    """A guessed variable. If `is_used` is false, the variable is written as a comment."""

    meaning: ColumnMeaning
    column: Columns | None = None
    role: str = "measured"
    is_used: bool = True


@dataclass
class DraftSource:
    """A guessed source. `keys` holds its settings, and `layout` describes its files in words.

    `questions` maps a key to the question that the user must answer about that key.
    """

    keys: dict[str, object]
    layout: str
    columns: dict[str, dict[str, object]] = field(default_factory=dict)
    questions: dict[str, str] = field(default_factory=dict)


@dataclass
class Draft:
    """A guessed network. `start` and `last` are the first and the last day with readings."""

    name: str
    kind: str = "weather"
    timezone: str = "UTC"
    start: date = date(1970, 1, 1)
    last: date | None = None
    sites: list[str] = field(default_factory=list)
    coordinates: dict[str, dict[str, float]] = field(default_factory=dict)
    sources: list[DraftSource] = field(default_factory=list)
    variables: dict[str, DraftVariable] = field(default_factory=dict)
    zone_question: str | None = (
        'Set the time zone of the sites, such as "Europe/Madrid". It defines when a day begins.'
    )

    @property
    def used(self) -> dict[str, DraftVariable]:
        """Return the variables that are not commented out, by name."""
        return {name: variable for name, variable in self.variables.items() if variable.is_used}

    @property
    def lacks_weather(self) -> bool:
        """Return whether the network has a target, but no weather forecasts for it."""
        roles = {variable.role for variable in self.used.values()}
        return "target" in roles and "forecast" not in roles

    def unit_question(self, name: str) -> str | None:
        """Return the question about a variable's quantity or unit, or None if both are known."""
        meaning = self.variables[name].meaning
        if not meaning.is_known:
            return (
                "The quantity is unknown. Set quantity, "
                'or set aggregate = "sum" if the values are amounts.'
            )
        return (
            f"The files do not give the unit. Is it {meaning.unit}?"
            if meaning.is_unit_guessed
            else None
        )

    def network_text(self) -> str:
        """Return the text of network.toml."""
        lines = [
            *_comment_lines(
                "These settings were guessed from your files. "
                f"Please review each setting that is marked {CHECK_MARK[:-1]}."
            ),
            _key_value("name", self.name),
            f"{_key_value('kind', self.kind)}  # solar, wind, weather or meter",
            *(_comment_lines(f"{CHECK_MARK} {self.zone_question}") if self.zone_question else []),
            _key_value("timezone", self.timezone),
            f"start = {self.start}",
            *(
                [f"# end = {self.last}  # set this if no more readings will arrive"]
                if self.last
                else []
            ),
            _key_value("sites", "sites.csv"),
            *(
                [*_comment_lines(WEATHER_OFFER), '# weather.provider = "open-meteo"']
                if self.lacks_weather
                else []
            ),
        ]
        for source in self.sources:
            lines += ["", *_comment_lines(f"{source.layout}."), "[[sources]]"]
            for key, value in source.keys.items():
                if question := source.questions.get(key):
                    lines += _comment_lines(f"{CHECK_MARK} {question}")
                lines.append(
                    _key_value(key, value) if value is not None else f"# {_key_value(key, 'UTC')}"
                )
            lines += [f"columns.{_key_value(name, own)}" for name, own in source.columns.items()]
        lines += ["", "[variables]"]
        for name, variable in self.used.items():
            if question := self.unit_question(name):
                lines += _comment_lines(f"{CHECK_MARK} {question}")
            lines.append(_variable_line(name, variable))
        if unused := [(n, v) for n, v in self.variables.items() if not v.is_used]:
            lines += ["", "# These numeric columns are not used. To use a column, remove its #."]
            lines += [f"# {_variable_line(*named)}" for named in unused]
        return "\n".join(lines) + "\n"

    def sites_text(self) -> str:
        """Return the text of sites.csv, with empty columns for the user to fill in."""
        known = [self.coordinates.get(site, {}) for site in self.sites]
        names = ["latitude", "longitude", *["elevation"] * any("elevation" in c for c in known)]
        names += ["capacity"] * (self.kind in ("solar", "wind"))
        columns = {
            name: pl.Series([c.get(name) for c in known], dtype=pl.Float64) for name in names
        }
        return as_csv(pl.DataFrame({"site_id": pl.Series(self.sites, dtype=pl.String), **columns}))


def _comment_lines(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", " ", text), 98)]


def _variable_line(name: str, variable: DraftVariable) -> str:
    meaning = variable.meaning
    keys = {
        "quantity": meaning.quantity,
        "unit": meaning.unit or None,
        "role": None if variable.role == "measured" else variable.role,
        "aggregate": meaning.aggregate,
        "column": None if variable.column == name else variable.column,
        "scale": None if meaning.scale == 1 else meaning.scale,
    }
    return _key_value(name, {key: value for key, value in keys.items() if value is not None})


def _key_value(key: str, value: object) -> str:
    toml_key = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml_value(key)
    return f"{toml_key} = {_toml_value(value)}"


def _toml_value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_key_value(*pair) for pair in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
