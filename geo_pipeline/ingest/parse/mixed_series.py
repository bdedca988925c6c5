"""Notice a table whose times repeat because it mixes several sites or registers."""

from collections.abc import Sequence

import polars as pl

from geo_pipeline.ingest.file_errors import SettingsMismatchError
from geo_pipeline.ingest.formats.interface import RowBlock
from geo_pipeline.ingest.parse.column_positions import ColumnPositions

# The numbers of rows and columns that are searched.
SAMPLE_ROWS, MAX_COLUMNS_TRIED = 2000, 200


def refuse_mixed_series(rows: pl.DataFrame, block: RowBlock, positions: ColumnPositions) -> None:
    """Raise an error if times repeat because the table mixes several sites or registers.

    Such rows would otherwise be taken for corrections of each other.
    """
    rows = rows.head(SAMPLE_ROWS)
    keys = list(dict.fromkeys(map(str, positions.keys)))
    if rows.n_unique(keys) > 0.7 * len(rows) or rows.is_empty():
        return
    others = sorted(set(range(min(block.layout.width, MAX_COLUMNS_TRIED))) - positions.all)
    wider = block.cells({*positions.all, *others}).rows.join(rows.select("line"), "line", "semi")
    values = [str(position) for _, position in positions.variables]
    if wider.n_unique([*keys, *values]) < 1.2 * wider.n_unique(keys):
        return
    if label := distinguishing_column(wider.drop("line"), keys, list(map(str, others))):
        title, cell = (block.layout.title(int(label)), wider[label].drop_nulls()[0])
        name = block.layout.names[int(label)] or int(label) + 1
        raise SettingsMismatchError(
            f"each time has several rows, which {title} tells apart. Give it as the source's "
            f'site or issued, or choose rows: where = {{ "{name}" = "{str(cell).strip()}" }}.',
            rows["line"][0],
        )


def distinguishing_column(
    rows: pl.DataFrame, keys: Sequence[str], others: Sequence[str]
) -> str | None:
    """Return the column among `others` that distinguishes rows with the same `keys`.

    The result is None if few keys repeat, or if no column distinguishes the rows.
    """
    rows = rows.unique()
    if len(rows) < 6 or rows.n_unique(keys) > 0.7 * len(rows):
        return None
    labels = [
        name
        for name in others
        if 1 < rows[name].n_unique() <= 0.6 * len(rows)
        and rows[name].null_count() < 0.4 * len(rows)
        and not rows[name].cast(pl.String).str.contains(r"^\s*-?\d+[.,]\d+\s*$").any()
    ]
    distinct_rows = {name: rows.n_unique([*keys, name]) for name in labels}
    best = max(
        distinct_rows, key=lambda name: (distinct_rows[name], -rows[name].n_unique()), default=None
    )
    return best if best and distinct_rows[best] >= 1.5 * rows.n_unique(keys) else None
