"""A study's results: tables with their plots, and the files that they go to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import polars as pl

from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.report.rendering import render
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.text.spreadsheets import as_csv

MOST_ROWS = 1000
# Of Okabe and Ito, which stay apart under every common kind of colour blindness.
COLOURS = ["#0072b2", "#e69f00", "#56b4e9", "#000000", "#cc79a7", "#009e73", "#d55e00", "#999999"]


@dataclass(frozen=True)
class ResultTable:
    """`plot` is Plotly's JSON, and `gist` what a terminal shows in place of many `rows`.

    The name of its file is the study's, and for all but the first also its `suffix`.
    """

    title: str
    about: str
    rows: pl.DataFrame
    plot: str | None = None
    summary: pl.DataFrame | None = None
    suffix: str = ""


def plot_json(draw: Callable[..., Any], rows: pl.DataFrame, height: int = 420, **roles: Any) -> str:
    """By a function of Plotly Express, which would read tags in users' text."""
    as_text = pl.col(pl.String).map_elements(lambda text: escape(text, False), pl.String)
    figure = draw(
        rows.with_columns(as_text),
        height=height,
        template="plotly_white",
        color_discrete_sequence=COLOURS,
        **roles,
    )
    figure.for_each_annotation(lambda note: note.update(text=note.text.partition("=")[2]))
    for name, update in (("x", figure.update_xaxes), ("y", figure.update_yaxes)):
        if rows.schema[roles[name]] == pl.String:  # an id such as 007 is no number
            update(type="category", title=None)
    legend = {"orientation": "h", "y": 1, "yref": "container", "yanchor": "top"}
    return figure.update_layout(legend=legend, margin={"l": 10, "r": 10}).to_json()


def write_results(folder: Path, study: str, case: StudyCase, sheets: Sequence[ResultTable]) -> Path:
    """A CSV file for each, and one page for all, whose path it returns."""
    named = {"_".join(filter(None, [study, sheet.suffix])): sheet for sheet in sheets}
    for name, sheet in named.items():
        rows = sheet.rows.with_columns(pl.selectors.float().round_sig_figs(6))
        write_atomically(folder / f"{name}.csv", as_csv(rows).encode())
    page = render(
        "study.html",
        network=case.network.settings.name,
        study=study,
        sites=len(case.network.sites),
        days=case.days,
        sheets=named,
        most_rows=MOST_ROWS,
    )
    write_atomically(path := folder / f"{study}.html", page)
    return path


def table(rows: Sequence[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)
