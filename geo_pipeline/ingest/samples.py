"""One file's cells as samples: a site, a moment, and a number for each variable."""

import zlib

import polars as pl

from geo_pipeline.ingest.cells import Cells
from geo_pipeline.ingest.rejects import Rejects
from geo_pipeline.ingest.stamps import with_moments
from geo_pipeline.network.network import Network
from geo_pipeline.network.text import MINUS, MISSING_WORDS

MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)


def read_samples(cells: Cells, network: Network, rejects: Rejects) -> dict[str, pl.DataFrame]:
    """For each variable that the file has: file, line, site_id, moment, value and label."""
    rows = _with_sites(cells, network, rejects)
    rows = with_moments(cells, rows, network.settings.timezone, rejects)
    samples = {}
    for name, settings in network.settings.variables.items():
        if key := cells.find(settings.column or name):
            found = _values(cells, rows, key, rejects, words=settings.quantity == "category")
            samples[name] = found.with_columns(pl.col("value") * settings.scale)
    return samples


def _with_sites(cells: Cells, network: Network, rejects: Rejects) -> pl.DataFrame:
    if (column := cells.file.source.site) is None:
        site = pl.lit(cells.file.site_id, pl.String)
    else:
        site = pl.col(cells.need(column, "site")).cast(pl.String).fill_null("")
    rows = cells.rows.with_columns(site_id=site)
    is_listed = pl.col("site_id").is_in(network.sites.ids)
    rejects.add(
        rows.filter(~is_listed).group_by("file", "site_id").agg(pl.min("line"), pl.len()),
        pl.format(
            'site "{}" is not in {}: {} rows left out',
            "site_id",
            pl.lit(network.settings.sites),
            "len",
        ),
    )
    return rows.filter(is_listed)


def _values(
    cells: Cells, rows: pl.DataFrame, key: str, rejects: Rejects, *, words: bool
) -> pl.DataFrame:
    """The cells of one column that hold a value. With `words`, text is a value too."""
    text, value = pl.col("text"), pl.col("value")
    markers = [str(marker).lower() for marker in cells.file.source.missing]
    numbers = pl.Series(markers, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
    # "None" is an ordinary category, as of precipitation.
    usual = [word for word in MISSING_WORDS if not (words and word == "none")]
    rows = rows.select("file", "line", "site_id", "moment", text=pl.col(key).cast(pl.String))
    rows = (
        rows.filter(~text.str.to_lowercase().is_in([*usual, *markers]))
        .with_columns(value=_number(cells, rows["text"]).cast(pl.Float64, strict=False))
        .filter(~value.is_in([*MISSING_NUMBERS, *numbers]).fill_null(False))
    )
    is_number = value.is_finite().fill_null(False)
    if words:
        codes = {word: _code(word) for word in rows.filter(~is_number)["text"].unique()}
        coded = text.replace_strict(codes, default=value, return_dtype=pl.Float64)
        return rows.with_columns(value=coded, label=pl.when(~is_number).then(text)).drop("text")
    column = pl.lit(cells.header[int(key) - 1])
    rejects.add(rows.filter(~is_number), pl.format('"{}" in "{}" is not a number', text, column))
    return rows.filter(is_number).with_columns(label=pl.lit(None, pl.String)).drop("text")


def _number(cells: Cells, column: pl.Series) -> pl.Expr:
    """The text with a decimal point. A comma is taken for one only where it can be nothing else."""
    text, decimal = pl.col("text").str.replace(MINUS, "-", literal=True), cells.file.source.decimal
    if not cells.is_text:
        return text
    if decimal is None:
        commas = column.filter(column.str.contains(",", literal=True))
        could_be_thousands = commas.str.contains(r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$")
        decimal = "." if could_be_thousands.all() else ","
        if decimal == "," and len(commas) < column.str.contains(".", literal=True).sum():
            decimal = "."
    if decimal == ",":
        return pl.when(~text.str.contains(".", literal=True)).then(text.str.replace(",", "."))
    return text


def _code(word: str) -> float:
    """A number for a category that does not depend on which other categories have been seen."""
    return float(zlib.crc32(word.casefold().encode()))
