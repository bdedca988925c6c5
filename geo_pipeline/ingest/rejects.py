"""Rows that were left out, each with its reason."""

import polars as pl

SCHEMA = pl.Schema({"file": pl.String, "line": pl.Int64, "reason": pl.String})


class Rejects:
    """Collects the `rejected_rows` table."""

    def __init__(self) -> None:
        self._parts = [SCHEMA.to_frame()]

    def add(self, rows: pl.DataFrame, reason: pl.Expr) -> None:
        """Reject rows that have the columns `file` and `line`."""
        if len(rows):
            self._parts.append(rows.select("file", "line", reason=reason).cast(SCHEMA))

    def add_file(self, file: str, reason: str) -> None:
        """Record something about a whole file, against its first line."""
        self.add(pl.DataFrame({"file": file, "line": 1}), pl.lit(reason))

    def table(self) -> pl.DataFrame:
        return pl.concat(self._parts).sort(SCHEMA.names())
