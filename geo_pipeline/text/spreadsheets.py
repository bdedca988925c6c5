"""Write CSV that a spreadsheet can open safely."""

import polars as pl

FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def as_csv(rows: pl.DataFrame) -> str:
    """Return the rows as CSV, with an apostrophe before any text that would run as a formula."""
    safe = rows.with_columns(pl.col(pl.String).str.replace(FORMULA, "'$1"))
    safe.columns = pl.Series(rows.columns, dtype=pl.String).str.replace(FORMULA, "'$1").to_list()
    return safe.write_csv() if rows.width else ""
