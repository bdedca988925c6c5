"""Time stamps, from what a file says to moments in UTC."""

from datetime import timedelta

import polars as pl

from geo_pipeline.errors import InputError
from geo_pipeline.ingest.cells import Cells
from geo_pipeline.ingest.rejects import Rejects
from geo_pipeline.network.settings import FIXED_OFFSET

UTC_TIME = pl.Datetime("us", "UTC")
TICK = timedelta(microseconds=1)
ISO_TIMES = ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M")


def with_moments(cells: Cells, rows: pl.DataFrame, zone: str, rejects: Rejects) -> pl.DataFrame:
    """Add `moment` to rows that have a `site_id`, and reject those whose time is unreadable."""
    source = cells.file.source
    columns = source.time if isinstance(source.time, list) else [source.time]
    keys = [cells.need(column, "time") for column in columns]
    rows = _parse(cells, rows, keys)
    year = pl.coalesce(pl.col("wall").dt.year(), pl.col("absolute").dt.year())
    is_unread = ~year.is_between(1900, 2200).fill_null(False)
    unread = rows.filter(is_unread)
    # One bad row may be a line that is still being written; a majority is another format.
    if len(unread) > max(1, len(rows) / 2):
        raise InputError(
            f'{cells.file.path}, line {unread["line"][0]}: "{unread["stamp"][0]}" is not a time '
            f"in {source.time_format or 'the form 2024-03-31 14:00'}, nor are most others. "
            'Set time_format for this source in the network file, such as "%d/%m/%Y %H:%M".'
        )
    stamp = pl.col("stamp").fill_null("")
    rejects.add(unread, pl.format('"{}" is not a time', stamp))
    zone = source.timezone or zone
    rows = _localize(rows.filter(~is_unread), zone, closes=source.label == "end")
    rejects.add(
        rows.filter(pl.col("moment").is_null()),
        pl.format('"{}" does not exist in {}: daylight saving skips it', stamp, pl.lit(zone)),
    )
    return rows.drop_nulls("moment")


def _parse(cells: Cells, rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Add `absolute` where a stamp has its offset, and `wall` where it has none."""
    no_wall, no_absolute = pl.lit(None, pl.Datetime("us")), pl.lit(None, UTC_TIME)
    stamp = pl.concat_str([pl.col(key).cast(pl.String) for key in keys], separator=" ")
    rows = rows.with_columns(stamp=stamp)
    dtype, text = rows[keys[0]].dtype, pl.col("stamp")
    if isinstance(dtype, pl.Datetime) and len(keys) == 1:
        parsed = pl.col(keys[0]).dt.cast_time_unit("us")
        if dtype.time_zone:
            return rows.with_columns(wall=no_wall, absolute=parsed.dt.convert_time_zone("UTC"))
        return rows.with_columns(wall=parsed, absolute=no_absolute)

    def read(text: pl.Expr, pattern: str) -> pl.Expr:
        return text.str.to_datetime(pattern, time_unit="us", strict=False)

    if pattern := cells.file.source.time_format:
        try:
            given = rows.select(read(text, pattern)).to_series()
        except pl.exceptions.PolarsError:
            raise InputError(
                f'{cells.file.path}: time_format "{pattern}" does not describe a date and a time. '
                'Correct it in the network file, as in "%d/%m/%Y %H:%M".'
            ) from None
        if given.dtype == UTC_TIME:
            return rows.with_columns(wall=no_wall, absolute=given)
        return rows.with_columns(wall=given, absolute=no_absolute)
    # Only a four-digit year in front is safe: 01-02-03 has three readings.
    iso = pl.when(text.str.contains(r"^\d{4}[-/]")).then(
        text.str.replace(r"^(\d+)[-/](\d+)[-/](\d+)[T ]+", "${1}-${2}-${3} ")
        .str.replace(r" ?(Z|UTC)$", "+00:00")
        .str.replace(r"^(\d+-\d+-\d+)$", "${1} 00:00")
    )
    return rows.with_columns(iso=iso).with_columns(
        wall=pl.coalesce(read(pl.col("iso"), pattern) for pattern in ISO_TIMES),
        absolute=pl.coalesce(read(pl.col("iso"), f"{pattern}%#z") for pattern in ISO_TIMES),
    )


def _localize(rows: pl.DataFrame, zone: str, *, closes: bool) -> pl.DataFrame:
    wall = pl.col("wall")
    if fixed := FIXED_OFFSET.fullmatch(zone):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3])) * int(f"{fixed[1]}1")
        moment = (wall - offset).dt.replace_time_zone("UTC")
        return rows.with_columns(moment=pl.coalesce("absolute", moment))

    def in_utc(wall: pl.Expr, which: str) -> pl.Expr:
        local = wall.dt.replace_time_zone(zone, ambiguous=pl.lit(which), non_existent="null")
        return local.dt.convert_time_zone("UTC")

    # The interval that ends as the clocks go forward may be stamped with either time.
    skipped = in_utc(wall - TICK, "earliest") + TICK if closes else pl.lit(None, UTC_TIME)
    rows = rows.with_columns(first=in_utc(wall, "earliest"), second=in_utc(wall, "latest"))
    return _settle_repeated_hour(rows).with_columns(
        moment=pl.coalesce("absolute", "chosen", skipped)
    )


def _settle_repeated_hour(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `chosen`: in the hour that occurs twice, the second begins where the stamps turn back."""
    wall = pl.col("wall")
    is_twice = pl.col("first") != pl.col("second")
    twice = rows.filter(is_twice)
    if len(twice) and rows.select((wall.diff().over("site_id") < timedelta()).mean() > 0.5).item():
        twice = twice.reverse()  # the file runs from new to old
    night = ["site_id", wall.dt.date()]
    step = wall.diff()
    # An equal stamp is the second hour only in an hourly file; elsewhere it is a duplicate.
    turns = (step < timedelta()) | ((step == timedelta()) & (wall.n_unique() == 1))
    later = twice.filter(turns.fill_null(False).cum_max().over(night))["line"]
    is_later = pl.col("line").is_in(later.implode())
    return rows.with_columns(chosen=pl.when(is_later).then("second").otherwise("first"))
