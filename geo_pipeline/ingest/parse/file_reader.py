"""Read one file into samples, with a report of how it was read."""

import re

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.file_errors import (
    FileError,
    MissingColumnError,
    NoTableError,
    SettingsMismatchError,
)
from geo_pipeline.ingest.formats.interface import FileTable
from geo_pipeline.ingest.formats.read_tables import read_tables
from geo_pipeline.ingest.parse.column_positions import hints_for
from geo_pipeline.ingest.parse.conventions import ConventionEvidence, Conventions
from geo_pipeline.ingest.parse.file_report import FileFailure, FileReport, cap_rejected_rows
from geo_pipeline.ingest.parse.stated_columns import stated_clock
from geo_pipeline.ingest.parse.table_reader import ALL_SITES, TableReader
from geo_pipeline.ingest.parse.value_columns import value_column
from geo_pipeline.ingest.source_file import SourceFile
from geo_pipeline.text.clocks import DAY, HOUR, MINUTE, SECOND

WEEK = 7 * DAY
# Samples that are further apart than this are too coarse for hourly values.
MAX_SAMPLE_GAP = 90 * MINUTE
# Instants and weather forecasts may be up to this far apart.
MAX_UPSAMPLED_GAP = 6 * HOUR
# The number of gaps between samples that is needed to call a series too coarse.
MIN_COARSE_GAPS = 5
# The gaps that are needed to call a series uneven, and the first rows that are looked at for it.
MIN_UNEVEN_GAPS, SAMPLED_GAPS = 19, 1000
# A logger may write the timestamp of an interval's end up to this much too late.
MAX_LATENESS = 5 * SECOND
DELIMITER_WORDS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MAX_HEADER_NAMES = 200
# Finds a clock such as "UTC" or "GMT+1" in the heading of a time column.
CLOCK_NAME = re.compile(r"(?<![a-z])(UTC|GMT)(\s?[+-][\d:]+)?(?![a-z])", re.IGNORECASE)


def read_file(
    file: SourceFile, network: Network, from_other_files: Conventions
) -> tuple[FileReport, pl.DataFrame]:
    """Return the report and the samples of a file.

    Bad content raises no error: the report lists it. The samples have the columns of
    `TableReader.read`, and `part`, which is an index into the report's `parts`.
    """
    evidence = ConventionEvidence(lent=from_other_files)
    report = FileReport(
        key=file.key,
        name=file.title,
        source=file.number,
        site_id=file.site_id,
        file=file.name,
        outer_file=file.outer_name,
        version=file.version,
        is_copy=file.is_copy,
        is_replaced=file.is_replaced,
        evidence=evidence,
    )
    source, parts, sheets, skipped = file.source, [], [], list[FileFailure]()
    tables = read_tables(
        file,
        hints_for(file, network),
        member=file.member,
        encoding=source.encoding,
        sheet=source.sheet,
    )
    try:
        for table in tables:
            name = "/".join([file.title, *table.member])
            try:
                rows = _read_table(table, name, file, network, report)
            except FileError as error:
                failure = _failure(name, error)
                # An archive or a workbook may also hold notes, and tables of other sources.
                is_skipped = table.member and isinstance(error, NoTableError | MissingColumnError)
                (skipped if is_skipped else report.failures).append(failure)
                if isinstance(error, MissingColumnError):
                    report.unread.add(f"table {'/'.join(table.member)}")
                continue
            if rows is not None:
                parts.append(rows.with_columns(part=pl.lit(len(report.parts), pl.Int32)))
                report.parts.append(name)
                if table.sheet:
                    sheets.append((table.sheet, rows))
        _refuse_overlapping_sheets(sheets)
    except FileError as error:
        report.failures = [_failure(file.title, error)]
        report.parts, report.columns, report.rejected, parts = [], {}, [], []
    if not parts and not report.failures:
        report.failures = sorted(skipped, key=lambda failure: not failure.is_misfit)[:1]
    elif skipped:
        report.remark(f"{skipped[0].name} was skipped, like any table without these readings")
    if not parts:
        return report, pl.DataFrame()
    samples = pl.concat(parts, how="diagonal")
    _record_times(samples["moment"].to_numpy(), report)
    report.site_range = samples.select(pl.min("site"), last=pl.max("site")).row(0)
    head = samples.head(SAMPLED_GAPS)
    report.has_uneven_gaps = are_uneven(head.filter(site=head["site"][0])["moment"].to_numpy())
    return report, samples


def are_uneven(times: np.ndarray) -> bool:
    """Return whether there are enough times to show that they have no regular step."""
    if len(gaps := np.diff(np.unique(times))) < MIN_UNEVEN_GAPS:
        return False
    short, usual, long = np.sort(gaps)[[len(gaps) // 10, len(gaps) // 2, len(gaps) * 9 // 10]]
    return bool(long > 5 * short and np.mean(np.abs(gaps - usual) <= usual / 5) < 0.5)


def _failure(name: str, error: FileError) -> FileFailure:
    is_misfit = isinstance(error, SettingsMismatchError)
    return FileFailure(name=name, line=error.line, cause=error.cause, is_misfit=is_misfit)


def _read_table(
    table: FileTable, name: str, file: SourceFile, network: Network, report: FileReport
) -> pl.DataFrame | None:
    """Return the samples of one table, or None if it has none, and update the report."""
    report.evidence.doubt = None
    reader = TableReader(table, file, network, report)
    rows = reader.read()
    report.evidence.raise_if_ambiguous()
    if reader.first is None:
        if not table.member:
            report.rejected.append((name, 1, "the file is empty"))
        return None
    layout, positions = reader.first[0].layout, reader.first[1]
    if len(reader.columns) < len(network.variables) and not report.header:
        report.header = [column for column in layout.names if column][:MAX_HEADER_NAMES]
    if rows is not None and len(rows):
        if file.source.label != "change":
            rows = _without_coarse(rows, file, network, reader)
        shared = (each for group, each in positions.values.items() if not isinstance(group, str))
        _refuse_shared_targets(rows, network, set().union(*shared))
    report.rejected += cap_rejected_rows(
        [(name, *row) for row in sorted(reader.rejected)], reader.rejected_count
    )
    report.columns |= reader.columns | report.columns
    if rows is None or not len(rows):
        return None
    if not report.parts:
        _describe(reader, report)
    rows = _round_late_timestamps(rows) if file.source.label == "end" else rows
    if lines := sorted({line for each, line, _ in report.rejected if each == name}):
        by_line = rows.select("line", "moment").sort("line")
        nearest = by_line["line"].search_sorted(pl.Series(lines)).clip(upper_bound=len(rows) - 1)
        report.rejected_times[name] = dict(
            zip(lines, by_line["moment"].gather(nearest), strict=True)
        )
    if reader.unended is not None:
        report.unended += rows.filter(line=reader.unended)["site", "moment"].rows()
    return rows


def _describe(reader: TableReader, report: FileReport) -> None:
    """Record in the report how the table was read, for `check` to print."""
    assert reader.first is not None
    (block, positions), table, source = reader.first, reader.table, reader.file.source
    layout, evidence = block.layout, report.evidence
    form = [table.describe()]
    if table.is_text:
        form.append(f"separated by {DELIMITER_WORDS.get(layout.delimiter, layout.delimiter)}")
    if (source.decimal or evidence.combined_with(evidence.lent).mark) == ",":
        form.append("decimal commas")
    if table.sheet:
        form.append(f'sheet "{table.sheet}"')
    if layout.delimiter:
        form.append(f"header in line {layout.header_line}" if layout.header_line else "no header")
    report.form["file"] = ", ".join(form)
    time = [" and ".join(map(layout.title, positions.time))]
    if source.time_format or evidence.order_used:
        time.append(source.time_format or ORDER_WORDS[evidence.order_used or "ymd"])
    report.form["time"] = ", ".join(time)
    report.form["example"] = reader.example
    heading = " ".join(
        word for position in positions.time for word in layout.header_texts(position)
    )
    if clock := CLOCK_NAME.search(heading):
        report.form["clock named"] = clock[0]
    elif stated := stated_clock(layout):
        report.form["clock named"] = stated


def _round_late_timestamps(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with timestamps on the minute, if most of them are a few seconds late."""
    times = rows["moment"].to_numpy()
    late = times % MINUTE
    if not late.any() or np.median(late[:1000]) > MAX_LATENESS:
        return rows
    return rows.with_columns(moment=times - late * (late <= MAX_LATENESS))


def _without_coarse(
    rows: pl.DataFrame, file: SourceFile, network: Network, reader: TableReader
) -> pl.DataFrame:
    """Return the rows without the variables whose samples are too far apart.

    Only instants and weather forecasts may be coarser than hourly, and sums never may. Raises
    SettingsMismatchError if no variable is left.
    """
    head = rows.head(100)
    gaps = np.abs(np.diff(head.filter(site=head["site"][0])["moment"].to_numpy()))
    if ((gaps > 0) & (gaps <= MAX_SAMPLE_GAP)).any():
        return rows
    gap = pl.col("moment").unique().sort().diff()
    steps = rows.group_by("site").agg(step=gap.min(), count=gap.count())
    step = steps.filter(pl.col("count") >= MIN_COARSE_GAPS).select(pl.min("step")).item()
    if step is None or step <= MAX_SAMPLE_GAP:
        return rows
    present = [v for v in network.variables if value_column(network, v.name) in rows.columns]
    too_coarse = [
        variable.name
        for variable in present
        if step > MAX_UPSAMPLED_GAP
        or variable.is_amount
        or (variable.role != "forecast" and file.source.label != "instant")
    ]
    apart = f"{step / HOUR:g} hours apart"
    if len(too_coarse) == len(present):
        can_be_instants = step <= MAX_UPSAMPLED_GAP and not all(v.is_amount for v in present)
        other = ', or set label = "instant" if each holds for its moment' * can_be_instants
        raise SettingsMismatchError(
            f"readings of {too_coarse[0]} are {apart} or more, too coarse for hourly values. "
            f"Export them at least hourly{other}.",
            rows["line"][0],
        )
    reader.report.remark(f"readings are {apart}; the hours between them are estimated")
    for name in too_coarse:
        reader.reject([(rows["line"][0], f"{name} is left out: its readings are {apart}")], 1)
    return rows.drop(value_column(network, name) for name in too_coarse)


def _refuse_shared_targets(rows: pl.DataFrame, network: Network, shared: set[str]) -> None:
    """Raise an error if a target would get the same readings at every site."""
    targets = [variable.name for variable in network.targets if variable.name in shared]
    if targets and len(network.sites) > 1 and (rows["site"] == ALL_SITES).any():
        raise SettingsMismatchError(
            f"its source names no site, so every site would get the same {targets[0]}. Say whose "
            'readings these are: {site_id} in the path, site = "a column", or site_id = "one site".'
        )


def _refuse_overlapping_sheets(sheets: list[tuple[str, pl.DataFrame]]) -> None:
    """Raise an error if two sheets hold the same hours, because they are then different series."""
    for n, (name, rows) in enumerate(sheets):
        for other, earlier in sheets[:n]:
            shared = [c for c in rows.columns if c.startswith("v") and c in earlier.columns]
            both = rows.join(earlier, ["site", "moment"], "semi") if shared else rows.clear()
            if 2 * len(both) > len(rows):
                raise SettingsMismatchError(
                    f'the sheets "{other}" and "{name}" hold the same hours. Choose one for this '
                    f'source, as in sheet = "{other}", and give the other a source of its own.'
                )


def _record_times(times: np.ndarray, report: FileReport) -> None:
    first, last = int(times.min()), int(times.max())
    counts = np.bincount(times // WEEK - first // WEEK)
    report.is_in_order = bool((times[1:] >= times[:-1]).all())
    report.rows, report.span = len(times), (first, last)
    report.weeks = {first // WEEK + int(n): int(counts[n]) for n in np.flatnonzero(counts)}
