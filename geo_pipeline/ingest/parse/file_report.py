"""The report of how one file was read, and of the rows that were rejected."""

import sys
from collections.abc import Iterable

import polars as pl
from pydantic import BaseModel

from geo_pipeline.ingest.parse.conventions import ConventionEvidence

REJECTED_SCHEMA = pl.Schema({"file": pl.String, "line": pl.Int64, "reason": pl.String})
# At most this many rejected rows of a table are listed. The others are only counted.
MAX_REJECTED_ROWS = 10_000

# The file, the line and the reason.
RejectedRow = tuple[str, int, str]


class FileFailure(BaseModel):
    """Why a file or a table was not read. `is_misfit` means that a setting may be the cause."""

    name: str
    line: int
    cause: str
    is_misfit: bool


class FileReport(BaseModel):
    """How one file was read. The ledger stores these fields as JSON.

    - `name` is the `title` of the SourceFile, `file` is its `name`, and `outer_file` is its
      `outer_name`.
    - `parts` names the tables that gave samples: the file itself, or its members and sheets.
    - `form` and `columns` describe how the first of those tables was read.
    - `header` lists the column names, but only if a variable was not among them.
    - `weeks` counts the samples in each week since 1970, and `week_hashes` has a hash of them.
    - `span` has the first and the last time, in microseconds since 1970.
    - `site_range` has the lowest and the highest `site` of the samples.
    - `unmatched` explains why `where` kept no row.
    - `unread` names what the settings leave out: columns, sites, kinds of row and tables.
    - `remarks` are notes for the operator. They are not errors.
    - `rejected_times` has, by table and line, the time of the sample next to a rejected row.
    - `unended` has the site and time of each sample in a last line without a line break. The logger
      may still be writing that line.
    """

    key: str
    name: str
    source: int
    site_id: str | None
    file: str
    outer_file: str
    version: int | None = None
    is_copy: bool = False
    is_replaced: bool = False
    parts: list[str] = []
    failures: list[FileFailure] = []
    form: dict[str, str] = {}
    columns: dict[str, str] = {}
    header: list[str] = []
    rows: int = 0
    weeks: dict[int, int] = {}
    week_hashes: dict[int, int] = {}
    span: tuple[int, int] | None = None
    site_range: tuple[int, int] = (0, 0)
    is_in_order: bool = False
    has_uneven_gaps: bool = False
    evidence: ConventionEvidence = ConventionEvidence()
    unmatched: str | None = None
    unread: set[str] = set()
    remarks: list[str] = []
    rejected: list[RejectedRow] = []
    rejected_times: dict[str, dict[int, int]] = {}
    unended: list[tuple[int, int]] = []

    @property
    def order(self) -> tuple[str, int]:
        """Return a sort key. Among samples of the same time, those of the last file count.

        An earlier version stands after the later ones. It has lost the samples that they replace.
        """
        return self.file, -sys.maxsize if self.version is None else -self.version

    @property
    def may_have_readings(self) -> bool:
        """Return whether the file has readings, or could give some with other settings."""
        return bool(self.rows or self.unread or any(each.is_misfit for each in self.failures))

    def is_later_version_of(self, other: "FileReport") -> bool:
        """Return whether both are versions of one file, and this one is the later."""
        return self.file == other.file and self.order < other.order

    def remark(self, text: str) -> None:
        """Add a remark, unless the report already has it."""
        if text not in self.remarks:
            self.remarks.append(text)


def cap_rejected_rows(rows: list[RejectedRow], total: int) -> list[RejectedRow]:
    """Return the first rejected rows, and one more row that counts the rest of the `total`."""
    if total <= MAX_REJECTED_ROWS:
        return rows
    file, line, _ = rows[MAX_REJECTED_ROWS - 1]
    more = (
        f"{total - MAX_REJECTED_ROWS:,} more rows were left out after this one, and are not listed"
    )
    return [*rows[:MAX_REJECTED_ROWS], (file, line, more)]


def rejected_table(rows: Iterable[RejectedRow]) -> pl.DataFrame:
    """Return the `rejected_rows` table. A row is listed once, even if two sources rejected it."""
    return pl.DataFrame(sorted(set(rows)), REJECTED_SCHEMA, orient="row")
