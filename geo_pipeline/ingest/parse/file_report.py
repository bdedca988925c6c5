"""What became of one file, and of the rows that were left out."""

from collections.abc import Iterable

import polars as pl
from pydantic import BaseModel

from geo_pipeline.ingest.parse.conventions import ConventionEvidence

REJECTED = pl.Schema({"file": pl.String, "line": pl.Int64, "reason": pl.String})
MOST_REJECTED = 10_000

RejectedRow = tuple[str, int, str]


class FileFailure(BaseModel):
    """`is_misfit` if a setting may be the cause, and not damage."""

    name: str
    line: int
    cause: str
    is_misfit: bool


class FileReport(BaseModel):
    """`parts` names the tables that gave samples: the file, or its members and sheets.

    `form` and `columns` say how the first of them was read, and `header` lists its columns where
    a variable was not among them. `weeks` counts the samples in each week since 1970, and `span`
    is the first and last moment. `unmatched` says why `where` kept no row. `remarks` are worth an
    operator's look, but no fault. `unended` has the sites and the moment of a last line that may
    still be being written.
    """

    key: str
    name: str
    source: int
    site_id: str | None
    parts: list[str] = []
    failures: list[FileFailure] = []
    form: dict[str, str] = {}
    columns: dict[str, str] = {}
    header: list[str] = []
    rows: int = 0
    weeks: dict[int, int] = {}
    span: tuple[int, int] | None = None
    is_in_order: bool = False
    evidence: ConventionEvidence = ConventionEvidence()
    unmatched: str | None = None
    remarks: list[str] = []
    rejected: list[RejectedRow] = []
    unended: list[tuple[int, int]] = []

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)


def capped(rows: list[RejectedRow], total: int) -> list[RejectedRow]:
    """The first rows, and then one that counts the others."""
    if total <= MOST_REJECTED:
        return rows
    file, line, _ = rows[MOST_REJECTED - 1]
    more = f"{total - MOST_REJECTED:,} more rows were left out after this one, and are not listed"
    return [*rows[:MOST_REJECTED], (file, line, more)]


def rejected_table(rows: Iterable[RejectedRow]) -> pl.DataFrame:
    """Two sources that read one file reject the same rows."""
    return pl.DataFrame(sorted(set(rows)), REJECTED, orient="row")
