"""One file as samples, with a report of how it was read."""

import re

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.file_errors import FileError, MisfitError, NoColumnError, NoTableError
from geo_pipeline.ingest.formats.read_tables import FileTable, read_tables
from geo_pipeline.ingest.parse.column_positions import hints_for
from geo_pipeline.ingest.parse.conventions import ConventionEvidence, Conventions
from geo_pipeline.ingest.parse.file_report import FileFailure, FileReport, capped
from geo_pipeline.ingest.parse.table_reader import ALL_SITES, TableReader, value_column
from geo_pipeline.ingest.sources.files import MemoryFile
from geo_pipeline.text.clocks import DAY, HOUR, MINUTE, SECOND

WEEK = 7 * DAY
COARSE, WIDEST_BRIDGED = 90 * MINUTE, 6 * HOUR
STEPS_TO_TELL = 5
# A logger may write the end of an interval a moment after it.
LATE = 5 * SECOND
DELIMITER_WORDS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MOST_NAMES = 200
CLOCK_NAME = re.compile(r"(?<![a-z])(UTC|GMT)(\s?[+-][\d:]+)?(?![a-z])", re.IGNORECASE)


def read_file(
    file: MemoryFile, network: Network, lent: Conventions
) -> tuple[FileReport, pl.DataFrame]:
    """Never raises for what is in a file: the report has that. `part` numbers its tables."""
    evidence = ConventionEvidence(lent=lent)
    report = FileReport(
        key=file.key, name=file.name, source=file.number, site_id=file.site_id, evidence=evidence
    )
    source, parts, sheets, others = file.source, [], [], list[FileFailure]()
    tables = read_tables(
        file.content or file.path,
        hints_for(file, network),
        member=file.member,
        encoding=source.encoding,
        sheet=source.sheet,
    )
    try:
        for table in tables:
            name = "/".join([file.name, *table.member])
            try:
                rows = _read_table(table, name, file, network, report)
            except FileError as error:
                failure = _failure(name, error)
                is_other = table.member and isinstance(error, NoTableError | NoColumnError)
                (others if is_other else report.failures).append(failure)
                continue
            if rows is not None:
                parts.append(rows.with_columns(part=pl.lit(len(report.parts), pl.Int32)))
                report.parts.append(name)
                if table.sheet:
                    sheets.append((table.sheet, rows))
        _refuse_rival_sheets(sheets)
    except FileError as error:
        report.failures = [_failure(file.name, error)]
        report.parts, report.columns, report.rejected, parts = [], {}, [], []
    if not parts and not report.failures:
        report.failures = sorted(others, key=lambda failure: not failure.is_misfit)[:1]
    elif others:
        report.remark(f"{others[0].name} and its like hold none of these readings")
    if not parts:
        return report, pl.DataFrame()
    samples = pl.concat(parts, how="diagonal")
    _count(samples["moment"].to_numpy(), report)
    return report, samples


def _failure(name: str, error: FileError) -> FileFailure:
    is_misfit = isinstance(error, MisfitError)
    return FileFailure(name=name, line=error.line, cause=error.cause, is_misfit=is_misfit)


def _read_table(
    table: FileTable, name: str, file: MemoryFile, network: Network, report: FileReport
) -> pl.DataFrame | None:
    report.evidence.doubt = None
    reader = TableReader(table, file, network, report)
    rows = reader.read()
    report.evidence.raise_doubt()
    if reader.first is None:
        if not table.member:
            report.rejected.append((name, 1, "the file is empty"))
        return None
    layout, places = reader.first[0].layout, reader.first[1]
    found = {variable: place for own in places.values.values() for variable, place in own.items()}
    if len(found) < len(network.variables) and not report.header:
        report.header = [column for column in layout.names if column][:MOST_NAMES]
    if rows is not None and len(rows):
        rows = _without_coarse(rows, file, network, reader)
        _refuse_shared_targets(rows, network, set(places.values.get(None, {})))
    report.rejected += capped([(name, *row) for row in sorted(reader.rejected)], reader.lost)
    for variable, place in found.items():
        by_site = len(places.values) > 1 or None not in places.values
        report.columns.setdefault(variable, "a column a site" if by_site else layout.title(place))
    if rows is None or not len(rows):
        return None
    if not report.parts:
        _describe(reader, report)
    rows = _on_the_minute(rows) if file.source.label == "end" else rows
    if reader.unended is not None:
        report.unended += rows.filter(line=reader.unended)["site", "moment"].rows()
    return rows


def _describe(reader: TableReader, report: FileReport) -> None:
    assert reader.first is not None
    (block, places), table, source = reader.first, reader.table, reader.file.source
    layout, evidence = block.layout, report.evidence
    form = [table.form()]
    if table.is_text:
        form.append(f"separated by {DELIMITER_WORDS.get(layout.delimiter, layout.delimiter)}")
    if (source.decimal or evidence.due(evidence.lent).mark) == ",":
        form.append("decimal commas")
    if table.sheet:
        form.append(f'sheet "{table.sheet}"')
    if layout.delimiter:
        form.append(f"header in line {layout.header_line}" if layout.header_line else "no header")
    report.form["file"] = ", ".join(form)
    time = [" and ".join(map(layout.title, places.time))]
    if source.time_format or evidence.order_used:
        time.append(source.time_format or ORDER_WORDS[evidence.order_used or "ymd"])
    report.form["time"] = ", ".join(time)
    report.form["example"] = reader.example
    over = " ".join(word for place in places.time for word in layout.header_texts(place))
    if clock := CLOCK_NAME.search(over):
        report.form["clock named"] = clock[0]


def _on_the_minute(rows: pl.DataFrame) -> pl.DataFrame:
    moments = rows["moment"].to_numpy()
    late = moments % MINUTE
    if not late.any() or np.median(late[:1000]) > LATE:
        return rows
    return rows.with_columns(moment=moments - late * (late <= LATE))


def _without_coarse(
    rows: pl.DataFrame, file: MemoryFile, network: Network, reader: TableReader
) -> pl.DataFrame:
    """Only instants and forecast weather can do with less than a reading an hour, and no sums."""
    head = rows.head(100)
    gaps = np.abs(np.diff(head.filter(site=head["site"][0])["moment"].to_numpy()))
    if ((gaps > 0) & (gaps <= COARSE)).any():
        return rows
    gap = pl.col("moment").unique().sort().diff()
    steps = rows.group_by("site").agg(step=gap.min(), count=gap.count())
    step = steps.filter(pl.col("count") >= STEPS_TO_TELL).select(pl.min("step")).item()
    if step is None or step <= COARSE:
        return rows
    present = [v for v in network.variables if value_column(network, v.name) in rows.columns]
    unfit = [
        variable.name
        for variable in present
        if step > WIDEST_BRIDGED
        or variable.is_amount
        or (variable.role != "forecast" and file.source.label != "instant")
    ]
    apart = f"{step / HOUR:g} hours apart"
    if len(unfit) == len(present):
        is_bridged = step <= WIDEST_BRIDGED and not all(v.is_amount for v in present)
        other = ', or set label = "instant" if each holds for its moment' * is_bridged
        raise MisfitError(
            f"readings of {unfit[0]} are {apart} or more, too coarse for hourly values. "
            f"Export them at least hourly{other}.",
            rows["line"][0],
        )
    reader.report.remark(f"readings are {apart}; the hours between them are estimated")
    for name in unfit:
        reader.reject([(rows["line"][0], f"{name} is left out: its readings are {apart}")], 1)
    return rows.drop(value_column(network, name) for name in unfit)


def _refuse_shared_targets(rows: pl.DataFrame, network: Network, shared: set[str]) -> None:
    targets = [variable.name for variable in network.targets if variable.name in shared]
    if targets and len(network.sites) > 1 and (rows["site"] == ALL_SITES).any():
        raise MisfitError(
            f"its source names no site, so every site would get the same {targets[0]}. Say whose "
            'readings these are: {site_id} in the path, site = "a column", or site_id = "one site".'
        )


def _refuse_rival_sheets(sheets: list[tuple[str, pl.DataFrame]]) -> None:
    """A sheet for each month is one series. Two sheets of the same hours are two."""
    for n, (name, rows) in enumerate(sheets):
        for other, earlier in sheets[:n]:
            shared = [c for c in rows.columns if c.startswith("v") and c in earlier.columns]
            both = rows.join(earlier, ["site", "moment"], "semi") if shared else rows.clear()
            if 2 * len(both) > len(rows):
                raise MisfitError(
                    f'the sheets "{other}" and "{name}" hold the same hours. Choose one for this '
                    f'source, as in sheet = "{other}", and give the other a source of its own.'
                )


def _count(moments: np.ndarray, report: FileReport) -> None:
    first, last = int(moments.min()), int(moments.max())
    counts = np.bincount(moments // WEEK - first // WEEK)
    report.is_in_order = bool((moments[1:] >= moments[:-1]).all())
    report.rows, report.span = len(moments), (first, last)
    report.weeks = {first // WEEK + int(n): int(counts[n]) for n in np.flatnonzero(counts)}
