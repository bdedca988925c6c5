"""A network as it has been guessed so far, and as the text of its files."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from geo_pipeline.discover.column_meaning import Meaning
from geo_pipeline.text.spreadsheets import as_csv

ASK = "CHECK:"


@dataclass
class DraftVariable:
    """Unless `is_used`, it is written as a comment, for the operator to take up."""

    meaning: Meaning
    column: str | int | None = None
    role: str = "measured"
    is_used: bool = True


@dataclass
class DraftSource:
    """`questions` are what only the operator can know, by the key that answers each."""

    keys: dict[str, object]
    layout: str
    columns: dict[str, dict[str, object]] = field(default_factory=dict)
    questions: dict[str, str] = field(default_factory=dict)


@dataclass
class Draft:
    name: str
    kind: str = "weather"
    timezone: str = "UTC"
    start: date = date(1970, 1, 1)
    last: date | None = None
    sites: list[str] = field(default_factory=list)
    sources: list[DraftSource] = field(default_factory=list)
    variables: dict[str, DraftVariable] = field(default_factory=dict)
    zone_question: str = 'The time zone of the sites, such as "Europe/Madrid". Days begin by it.'

    @property
    def used(self) -> dict[str, DraftVariable]:
        return {name: variable for name, variable in self.variables.items() if variable.is_used}

    def unit_question(self, name: str) -> str | None:
        meaning = self.variables[name].meaning
        if not meaning.is_known:
            return 'What is it? Give its quantity, or at least aggregate = "sum" for an amount.'
        return (
            f"The files do not give its unit. Is it {meaning.unit}?"
            if meaning.is_unit_guessed
            else None
        )

    def network_text(self) -> str:
        lines = [
            *_comment(
                f"Guessed from the files. Lines marked {ASK[:-1]} hold what they cannot tell."
            ),
            _pair("name", self.name),
            f"{_pair('kind', self.kind)}  # solar, wind, weather or meter",
            *_comment(f"{ASK} {self.zone_question}"),
            _pair("timezone", self.timezone),
            f"start = {self.start}",
            *([f"# end = {self.last}  # if no more readings will come"] if self.last else []),
            _pair("sites", "sites.csv"),
        ]
        for source in self.sources:
            lines += ["", *_comment(f"{source.layout}."), "[[sources]]"]
            for key, value in source.keys.items():
                if question := source.questions.get(key):
                    lines += _comment(f"{ASK} {question}")
                lines.append(_pair(key, value) if value is not None else f"# {_pair(key, 'UTC')}")
            lines += [f"columns.{_pair(name, own)}" for name, own in source.columns.items()]
        lines += ["", "[variables]"]
        for name, variable in self.used.items():
            if question := self.unit_question(name):
                lines += _comment(f"{ASK} {question}")
            lines.append(_variable(name, variable))
        if unused := [(n, v) for n, v in self.variables.items() if not v.is_used]:
            lines += ["", "# The other columns of numbers. To use one, remove its #."]
            lines += [f"# {_variable(*named)}" for named in unused]
        return "\n".join(lines) + "\n"

    def sites_text(self) -> str:
        blank = ["latitude", "longitude", *["capacity"] * (self.kind in ("solar", "wind"))]
        sites = pl.DataFrame({"site_id": self.sites}, {"site_id": pl.String})
        return as_csv(sites.with_columns(**dict.fromkeys(blank)))


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", " ", text), 98)]


def _variable(name: str, variable: DraftVariable) -> str:
    meaning = variable.meaning
    keys = {
        "quantity": meaning.quantity,
        "unit": meaning.unit or None,
        "role": None if variable.role == "measured" else variable.role,
        "aggregate": meaning.aggregate,
        "column": None if variable.column == name else variable.column,
        "scale": None if meaning.scale == 1 else meaning.scale,
    }
    return _pair(name, {key: value for key, value in keys.items() if value is not None})


def _pair(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*pair) for pair in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
