"""How a kind of table arranges its sites and variables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.column_meaning import Meaning, meaning_of
from geo_pipeline.discover.path_patterns import sites_in_names, stem
from geo_pipeline.discover.table_sample import MOST_TRIED, TableSample, whole_column
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.parse.column_positions import distinguishing_column

MOST_CHANNELS = 60


@dataclass(frozen=True)
class SampledSeries:
    """One variable of a table. `where` picks its rows, and `site` is set if it is one site's.

    `is_wanted` if it is to be used though its quantity is not known.
    """

    label: str
    place: int
    meaning: Meaning
    values: np.ndarray
    times: np.ndarray
    where: tuple[int, str] | None = None
    site: str | None = None
    is_wanted: bool = False


@dataclass
class TableStructure:
    """The places of the columns that tell rows apart, or `by_site`: the names of sites' columns."""

    site: int | None = None
    issued: int | None = None
    channel: int | None = None
    by_site: str | None = None
    sites: list[str] = field(default_factory=list)
    series: list[SampledSeries] = field(default_factory=list)


def structure_of(specimen: TableSample) -> TableStructure:
    shape = _keys(specimen)
    one = specimen
    if shape.site is not None:  # one logger's run of readings shows whether they only rise
        sites = specimen.cells(shape.site).drop_nulls()
        one = specimen.where(shape.site, sites.mode().sort()[0]) if len(sites) else one
    taken = {*specimen.time, *specimen.dated, shape.site, shape.issued, shape.channel}
    places = [place for place in range(specimen.layout.width) if place not in taken]
    if shape.channel is not None:
        shape.series = list(_channels(specimen, one, shape.channel, places))
        return shape
    shape.series = [found for place in places if (found := _series(specimen, one, place))]
    if shape.site is None:
        _find_sites_in_columns(specimen, shape)
    return shape


def _keys(specimen: TableSample) -> TableStructure:
    shape, rows = TableStructure(), specimen.rows.filter(specimen.times.is_not_null())
    others = [n for n in range(min(specimen.layout.width, MOST_TRIED)) if n not in specimen.time]

    def is_site(place: int) -> bool:
        name, cells = specimen.name(place), rows[str(place)]
        is_label = not cells.has_nulls() and not cells.str.contains(r"^-?\d+[.,]\d+$").any()
        repeats = cells.n_unique() <= max(0.6 * len(cells), 1)
        is_named = vocabulary.SITE.search(name) and not vocabulary.NOT_A_NAME.search(name)
        return bool(is_named) and is_label and repeats

    keys = list(map(str, specimen.time))
    named = [place for place in others if is_site(place)]
    shape.site = max(named, key=lambda place: rows[str(place)].n_unique(), default=None)
    shape.issued = next(
        (n for n in specimen.dated if n in others and vocabulary.ISSUE.search(specimen.name(n))),
        None,
    )
    keys += [str(place) for place in (shape.site, shape.issued) if place is not None]
    candidates = [str(n) for n in others if not vocabulary.UNIT.search(specimen.name(n))]
    while found := _telling(
        specimen, rows, keys, [name for name in candidates if name not in keys]
    ):
        keys.append(found)
        place = int(found)
        if place in specimen.dated and shape.issued is None:
            shape.issued = place
        elif shape.channel is None and (shape.site is not None or _is_channel(specimen, place)):
            is_twin = shape.site is not None and rows[str(shape.site)].n_unique() == 1
            if is_twin and not _is_channel(specimen, place):
                shape.site = place
            else:
                shape.channel = place
        elif shape.site is None:
            shape.site = place
    if shape.channel is None:  # a long table may be sorted by its variables
        named = [
            n for n in others if vocabulary.CHANNEL.search(specimen.name(n)) and str(n) not in keys
        ]
        has_value = any(vocabulary.VALUE.search(specimen.name(place)) for place in others)
        worded = [n for n in named if has_value and specimen.numbers(n) is None]
        shape.channel = next(
            (n for n in worded if 0 < rows[str(n)].drop_nulls().n_unique() <= MOST_CHANNELS), None
        )
    return shape


def _telling(
    specimen: TableSample, rows: pl.DataFrame, keys: list[str], others: list[str]
) -> str | None:
    """A column that tells the rows of one time apart, or with which time starts over."""
    if found := distinguishing_column(rows, keys, others):
        return found
    step = specimen.times.drop_nulls().diff()
    starts_over = step.sign() * step.sign().sum() < 0
    for key in keys[len(specimen.time) :]:
        starts_over &= rows[key] == rows[key].shift()
    turns = starts_over.arg_true()
    for name in others if 0 < len(turns) < len(rows) / 10 else ():
        changes = (rows[name] != rows[name].shift()).arg_true()
        if changes.equals(turns, check_names=False):
            return name
    return None


def _is_channel(specimen: TableSample, place: int) -> bool:
    cells = specimen.cells(place).drop_nulls().unique().head(MOST_CHANNELS)
    known = [
        any(p.search(words_of(cell)) for p in vocabulary.QUANTITY_WORDS.values()) for cell in cells
    ]
    return bool(vocabulary.CHANNEL.search(specimen.name(place))) or 2 * sum(known) > len(known)


def _series(
    specimen: TableSample, one: TableSample, place: int, words: list[str] | None = None
) -> SampledSeries | None:
    """`one` has the rows of one site."""
    values = one.numbers(place)
    if values is None and (values := (one := specimen).numbers(place)) is None:
        return None
    over = words or specimen.layout.header_texts(place)
    unit = one.unit_in_cells(place)
    meaning = meaning_of([*over, *[unit] * bool(unit)], specimen.legend(place), values)
    is_piped = vocabulary.QUANTITY_WORDS["volume"].search(words_of(specimen.path.name))
    if meaning.quantity == "energy" and meaning.is_unit_guessed and is_piped:
        meaning = replace(meaning, quantity="volume", unit="m3")
    if unit and not meaning.is_known:
        meaning = replace(meaning, unit=unit)
    times = one.times.drop_nulls().sort().to_numpy()
    return SampledSeries(over[0] if over else "", place, meaning, values, times)


def _channels(
    specimen: TableSample, one: TableSample, channel: int, places: list[int]
) -> Iterator[SampledSeries]:
    numeric = [place for place in places if specimen.numbers(place) is not None]
    if not numeric:
        return
    value = max(
        numeric,
        key=lambda n: (
            bool(vocabulary.VALUE.search(specimen.name(n))),
            specimen.cells(n).n_unique(),
        ),
    )
    units = [place for place in places if vocabulary.UNIT.search(specimen.name(place))]
    for label in sorted(set(whole_column(specimen, channel)))[:MOST_CHANNELS]:
        rows = specimen.where(channel, label)
        words = [
            label,
            *(cell for place in units for cell in rows.cells(place).drop_nulls().head(1)),
        ]
        found = _series(rows, one.where(channel, label), value, words) if len(rows.rows) else None
        none = np.array([])
        found = found or SampledSeries(label, value, meaning_of(words, None, none), none, none)
        yield replace(found, where=(channel, label))


def _find_sites_in_columns(specimen: TableSample, shape: TableStructure) -> None:
    layout, series = specimen.layout, shape.series
    places = [each.place for each in series]
    kinds = {(each.meaning.quantity, each.meaning.unit) for each in series}
    # Under a row of devices, each device has the same columns.
    for heading in layout.headings if len({layout.names[n] for n in places}) < len(places) else ():
        devices = ["".join(heading[place:][:1]) for place in places]
        pairs = set(zip(devices, (layout.names[place] for place in places), strict=True))
        if all(devices) and len(pairs) == len(places) > len(set(devices)) > 1:
            shape.series = [replace(s, site=site) for s, site in zip(series, devices, strict=True)]
            shape.sites = list(dict.fromkeys(devices))
            return
    names = [layout.names[place] for place in places]
    if len(series) < 2 or len(kinds) > 1 or len(set(names)) < len(names) or not all(names):
        return
    pattern, sites = sites_in_names(names)
    not_sites = (vocabulary.TWO_WAY, *vocabulary.QUANTITY_WORDS.values())
    are_variables = any(
        word.search(words_of(site)) and not site[-1].isdigit()
        for site in sites
        for word in not_sites
    )
    is_numbered = len({re.sub(r"\d+", "0", name) for name in names}) == 1 and len(names) > 2
    if are_variables or not (
        series[0].meaning.is_known or is_numbered or _move_together(specimen, places)
    ):
        return
    shape.by_site, shape.sites, first = pattern, sites, series[0]
    if not first.meaning.is_known:  # a title or the file's name may say what they all are
        for text in (*layout.above[: max(layout.header_line - 1, 0)], stem(specimen.path.name)):
            if (meaning := meaning_of([text], None, first.values)).is_known:
                first = replace(first, meaning=meaning)
    shape.series = [
        replace(first, label=first.meaning.quantity if first.meaning.is_known else "value")
    ]


def _move_together(specimen: TableSample, places: list[int]) -> bool:
    """As sites in one region do, and unrelated variables of unlike size do not."""
    cells = pl.col(*map(str, places[:20])).str.replace(",", ".").cast(pl.Float64, strict=False)
    table = specimen.rows.select(cells).drop_nulls().to_numpy()
    table = table[:, np.ptp(table, axis=0) > 0] if len(table) > 5 else table[:, :0]
    if table.shape[1] < 2:
        return False
    alike = np.corrcoef(table.T)[np.triu_indices(table.shape[1], 1)]
    return bool(np.quantile(alike, 0.25) > 0.5)
