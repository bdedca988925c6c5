"""Find how a table arranges its sites and variables in rows and columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.column_meaning import meaning_of
from geo_pipeline.discover.coordinates import coordinate_places
from geo_pipeline.discover.path_patterns import sites_in_names, stem
from geo_pipeline.discover.registers import with_registers_added
from geo_pipeline.discover.sampling import distinct_rows
from geo_pipeline.discover.series import SampledSeries, series_in, with_expected_nines
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.parse.mixed_series import distinguishing_column
from geo_pipeline.text.cells import fold

# The largest number of variables that are taken from the channel column of a long table.
MAX_CHANNELS = 60


@dataclass
class TableStructure:
    """The key columns of a table, and the series in it.

    `site`, `issued` and `channel` are column indices. The channel column names the variable of each
    row in a long table. If each site has its own columns, `sites` lists the site ids, and `by_site`
    may hold the pattern of the column names.
    """

    site: int | None = None
    issued: int | None = None
    channel: int | None = None
    by_site: str | None = None
    sites: list[str] = field(default_factory=list)
    series: list[SampledSeries] = field(default_factory=list)


def structure_of(sample: TableSample) -> TableStructure:
    """Return the key columns and the series of a sampled table."""
    structure = _find_key_columns(sample)
    one_site = sample
    if structure.site is not None:  # a running total can be seen only within one site
        sites = sample.cells(structure.site).drop_nulls()
        one_site = sample.where(structure.site, sites.mode().sort()[0]) if len(sites) else one_site
    taken = {*sample.time, *sample.dated, structure.site, structure.issued, structure.channel}
    if len(coordinates := coordinate_places(sample)) > 1:
        taken.update(coordinates.values())
    places = [place for place in sample.value_places if place not in taken]
    if structure.channel is None:
        found = [each for place in places for each in series_in(sample, one_site, place)]
    else:
        found = list(_channels(sample, one_site, structure.channel, places))
    structure.series = with_expected_nines(with_registers_added(found))
    if structure.site is None and structure.channel is None and not sample.interval_label:
        _find_sites_in_columns(sample, structure)
    return structure


def _find_key_columns(sample: TableSample) -> TableStructure:
    """Return a structure in which only `site`, `issued` and `channel` are set."""
    structure, rows = TableStructure(), sample.rows.filter(sample.times.is_not_null())
    others = [n for n in sample.key_places if n not in sample.time]

    def is_site(place: int) -> bool:
        name, cells = sample.name(place), rows[str(place)]
        is_label = not cells.has_nulls() and not cells.str.contains(r"^-?\d+[.,]\d*[1-9]\d*$").any()
        repeats = cells.n_unique() <= max(0.6 * len(cells), 1)
        is_named = vocabulary.SITE.search(name) and not vocabulary.NOT_A_SITE.search(name)
        return bool(is_named) and is_label and repeats and not _has_registers(sample, place)

    keys = list(map(str, sample.time))
    named = [place for place in others if is_site(place)]
    structure.site = max(named, key=lambda place: rows[str(place)].n_unique(), default=None)
    structure.issued = next(
        (n for n in sample.dated if n in others and vocabulary.ISSUE.search(sample.name(n))),
        None,
    )
    keys += [str(place) for place in (structure.site, structure.issued) if place is not None]
    candidates = [str(n) for n in others if not _is_never_a_key(sample, n)]
    # A name is a better key than a number that goes with it, such as a capacity or a latitude.
    candidates.sort(key=lambda name: sample.numbers(int(name)) is not None)
    while found := _next_key_column(
        sample, rows, keys, [name for name in candidates if name not in keys]
    ):
        keys.append(found)
        place = int(found)
        if place in sample.dated and structure.issued is None:
            structure.issued = place
        elif structure.channel is None and (
            structure.site is not None or _is_channel(sample, place)
        ):
            has_one_site = structure.site is not None and rows[str(structure.site)].n_unique() == 1
            if has_one_site and not _is_channel(sample, place):
                structure.site = place
            else:
                structure.channel = place
        elif structure.site is None:
            structure.site = place
    if structure.channel is None:  # a long table may be sorted by variable
        named = [
            n for n in others if vocabulary.CHANNEL.search(sample.name(n)) and str(n) not in keys
        ]
        has_value = any(vocabulary.VALUE.search(sample.name(place)) for place in others)
        text_columns = [n for n in named if has_value and sample.numbers(n) is None]
        structure.channel = next(
            (n for n in text_columns if 0 < rows[str(n)].drop_nulls().n_unique() <= MAX_CHANNELS),
            None,
        )
    return structure


def _next_key_column(
    sample: TableSample, rows: pl.DataFrame, keys: list[str], others: list[str]
) -> str | None:
    """Return a column that distinguishes rows of the same time, or changes when time restarts."""
    if found := distinguishing_column(rows, keys, others):
        return found
    step = sample.times.drop_nulls().diff()
    starts_over = step.sign() * step.sign().sum() < 0
    for key in keys[len(sample.time) :]:
        starts_over &= rows[key] == rows[key].shift()
    restarts = starts_over.arg_true()
    for name in others if 0 < len(restarts) < len(rows) / 10 else ():
        changes = (rows[name] != rows[name].shift()).arg_true()
        if changes.equals(restarts, check_names=False):
            return name
    return None


def _is_never_a_key(sample: TableSample, place: int) -> bool:
    """Return whether a column holds units, codes of weather or quality, or times of day."""
    name, head = sample.name(place), sample.cells(place).drop_nulls().head(9)
    is_clock = len(head) > 0 and head.str.contains(r"^\d\d?:\d\d").all()
    return is_clock or bool(vocabulary.UNIT.search(name) or vocabulary.CODE.search(name))


def _has_registers(sample: TableSample, place: int) -> bool:
    """Return whether the cells of a column name the registers of a meter."""
    cells = sample.cells(place).drop_nulls().unique().head(MAX_CHANNELS)
    is_named = vocabulary.SITE.search(sample.name(place)) and "register" not in sample.name(place)
    pattern = vocabulary.REGISTER_WORD if is_named else vocabulary.REGISTER
    return len(cells) > 0 and all(pattern.fullmatch(words_of(cell)) for cell in cells)


def _is_channel(sample: TableSample, place: int) -> bool:
    """Return whether the cells of a column are names of variables."""
    cells = sample.cells(place).drop_nulls().unique().head(MAX_CHANNELS)
    known = [
        any(p.search(words_of(cell)) for p in vocabulary.QUANTITY_WORDS.values()) for cell in cells
    ]
    is_named = vocabulary.CHANNEL.search(sample.name(place))
    return bool(is_named) or 2 * sum(known) > len(known) or _has_registers(sample, place)


def _channels(
    sample: TableSample, one_site: TableSample, channel: int, places: list[int]
) -> Iterator[SampledSeries]:
    """Yield one series for each variable that the channel column names."""
    numeric = [place for place in places if sample.numbers(place) is not None]
    if not numeric:
        return
    value = max(
        numeric,
        key=lambda n: (
            bool(vocabulary.VALUE.search(sample.name(n))),
            sample.cells(n).n_unique(),
        ),
    )
    units = [place for place in sample.key_places if vocabulary.UNIT.search(sample.name(place))]
    labels = {
        fold(label): label for label in sorted(distinct_rows(sample, [channel]), reverse=True)
    }
    for label in sorted(labels.values())[:MAX_CHANNELS]:
        rows = sample.where(channel, label)
        words = [
            label,
            *(cell for place in units for cell in rows.cells(place).drop_nulls().head(1)),
            *re.findall(
                r"(?i)(?<![a-z])[kM]?Wh?(?![a-z])", " ".join(sample.layout.header_texts(value))
            ),
        ]
        found = series_in(rows, one_site.where(channel, label), value, words)
        none = np.array([])
        empty = SampledSeries(label, value, meaning_of(words, None, none), none, none)
        # A channel that has only words, such as a switch, gives no series.
        has_cells = rows.cells(value).is_not_null().any()
        if series := next(found, None) if has_cells else empty:
            yield replace(series, where=(channel, (label,)))


def _find_sites_in_columns(sample: TableSample, structure: TableStructure) -> None:
    """Update the structure if the numeric columns belong to different sites."""
    layout, series = sample.layout, structure.series
    places = [each.place for each in series]
    kinds = {(each.meaning.quantity, each.meaning.unit) for each in series}
    # A heading row may name devices, with the same columns under each device.
    for heading in layout.headings if len({layout.names[n] for n in places}) < len(places) else ():
        devices = ["".join(heading[place:][:1]) for place in places]
        pairs = set(zip(devices, (layout.names[place] for place in places), strict=True))
        if all(devices) and len(pairs) == len(places) > len(set(devices)) > 1:
            structure.series = [
                replace(s, site=site) for s, site in zip(series, devices, strict=True)
            ]
            structure.sites = list(dict.fromkeys(devices))
            return
    names = [layout.names[place] for place in places]
    if (
        len(series) < 2
        or len(kinds) > 1
        or any(each.added for each in series)
        or len(set(names)) < len(names)
        or not all(names)
    ):
        return
    pattern, sites = sites_in_names(names)
    not_sites = (vocabulary.METER_REGISTER, *vocabulary.QUANTITY_WORDS.values())
    are_variables = any(
        word.search(words_of(site)) and not site[-1].isdigit()
        for site in sites
        for word in not_sites
    )
    are_variables |= all(map(vocabulary.PHASE.search, (words_of(each.label) for each in series)))
    is_numbered = len({re.sub(r"\d+", "0", name) for name in names}) == 1 and len(names) > 2
    if are_variables or not (
        series[0].meaning.is_known or is_numbered or _are_correlated(sample, places)
    ):
        return
    structure.by_site, structure.sites, first = pattern, sites, series[0]
    if not first.meaning.is_known:  # the title or the file name may give the quantity
        for text in (*layout.above[: max(layout.header_line - 1, 0)], stem(sample.path.name)):
            if (meaning := meaning_of([text], None, first.values)).is_known:
                first = replace(first, meaning=meaning)
    markers = sorted({marker for each in series for marker in each.markers})
    first = replace(first, markers=tuple(markers))
    structure.series = [
        replace(first, label=first.meaning.quantity if first.meaning.is_known else "value")
    ]


def _are_correlated(sample: TableSample, places: list[int]) -> bool:
    """Return whether the columns are correlated, as the sites of one region usually are."""
    cells = pl.col(*map(str, places[:20])).str.replace(",", ".").cast(pl.Float64, strict=False)
    table = sample.rows.select(cells).drop_nulls().to_numpy()
    table = table[:, np.ptp(table, axis=0) > 0] if len(table) > 5 else table[:, :0]
    if table.shape[1] < 2:
        return False
    correlations = np.corrcoef(table.T)[np.triu_indices(table.shape[1], 1)]
    return bool(np.quantile(correlations, 0.25) > 0.5)
