"""The result tables and plots of a study, and the files that they are written to."""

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

# The number of rows that the HTML page shows of each table. The CSV file has all rows.
MAX_PAGE_ROWS = 1000
# The palette of Okabe and Ito. Colour-blind readers can distinguish these colours.
COLOURS = ["#0072b2", "#e69f00", "#56b4e9", "#000000", "#cc79a7", "#009e73", "#d55e00", "#999999"]


@dataclass(frozen=True)
class ResultTable:
    """One table of a study's results.

    `about` explains the table to the reader, and `plot` is a Plotly figure as JSON. If there is a
    `summary`, the terminal shows it in place of `rows`. The CSV file is named STUDY.csv, or
    STUDY_SUFFIX.csv if there is a `suffix`.
    """

    title: str
    about: str
    rows: pl.DataFrame
    plot: str | None = None
    summary: pl.DataFrame | None = None
    suffix: str = ""


def plot_json(
    draw: Callable[..., Any], rows: pl.DataFrame, height: int = 420, **options: Any
) -> str:
    """Return the JSON of the figure that `draw`, a Plotly Express function, makes of the rows.

    Text is escaped first, because Plotly would interpret HTML tags in site names.
    """
    escaped = pl.col(pl.String).map_elements(lambda text: escape(text, False), pl.String)
    figure = draw(
        rows.with_columns(escaped),
        height=height,
        template="plotly_white",
        color_discrete_sequence=COLOURS,
        **options,
    )
    # Plotly titles a facet "column=value". Keep only the value.
    figure.for_each_annotation(lambda note: note.update(text=note.text.partition("=")[2]))
    for name, update in (("x", figure.update_xaxes), ("y", figure.update_yaxes)):
        if rows.schema[options[name]] == pl.String:  # Plotly would read the id 007 as a number
            update(type="category", title=None)
    legend = {"orientation": "h", "y": 1, "yref": "container", "yanchor": "top"}
    return figure.update_layout(legend=legend, margin={"l": 10, "r": 10}).to_json()


def write_results(
    folder: Path, study: str, case: StudyCase, results: Sequence[ResultTable]
) -> Path:
    """Return the path of the study's HTML page, after writing it and a CSV file for each table."""
    named = {"_".join(filter(None, [study, result.suffix])): result for result in results}
    for name, result in named.items():
        rows = result.rows.with_columns(pl.selectors.float().round_sig_figs(6))
        write_atomically(folder / f"{name}.csv", as_csv(rows).encode())
    page = render(
        "study.html",
        network=case.network.settings.name,
        study=study,
        sites=len(case.network.sites),
        days=case.days,
        results=named,
        max_rows=MAX_PAGE_ROWS,
    )
    write_atomically(path := folder / f"{study}.html", page)
    return path


def table(rows: Sequence[dict[str, Any]]) -> pl.DataFrame:
    """Return the rows as a frame, with null in place of NaN."""
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)
