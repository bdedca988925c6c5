"""CSV that a spreadsheet can open safely."""

import polars as pl

FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def as_csv(rows: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = rows.with_columns(pl.col(pl.String).str.replace(FORMULA, "'$1"))
    safe.columns = pl.Series(rows.columns, dtype=pl.String).str.replace(FORMULA, "'$1").to_list()
    return safe.write_csv() if rows.width else ""
