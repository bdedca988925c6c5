"""From a heap of files to a draft of their network."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from geo_pipeline.config.settings import SITE_PLACEHOLDER
from geo_pipeline.discover import path_patterns, time_settings, vocabulary
from geo_pipeline.discover.draft import Draft, DraftSource
from geo_pipeline.discover.table_sample import TableSample, sample_tables, whole_column
from geo_pipeline.discover.table_structure import SampledSeries, TableStructure, structure_of
from geo_pipeline.discover.variable_roles import TARGETS, add_variable, choose_target, name_series
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.text.cells import fold

# Of all but the largest file of a family, this much is kept.
ROWS_KEPT = 20


@dataclass
class Family:
    """Tables with the same columns, by their paths from the network's folder.

    `spans` has the first and the last time in each, and `fullest` the most to go by.
    """

    fullest: TableSample
    tables: dict[str, TableSample]
    spans: dict[str, tuple[int, int]]

    def column(self, place: int) -> str | int:
        """By name, if that is the same one column in every table; otherwise by position."""
        name = self.fullest.layout.names[place]
        headers = [[fold(n) for n in table.layout.names] for table in self.tables.values()]
        is_renamed = any(fold(name) not in h and _plain(name) in map(_plain, h) for h in headers)
        is_unique = all(header.count(fold(name)) <= 1 for header in headers)
        return (
            name
            if name and is_unique and not is_renamed and SITE_PLACEHOLDER not in name
            else place + 1
        )


def build_draft(files: Sequence[Path], folder: Path) -> tuple[Draft, dict[Path, str]]:
    """The draft of a network in `folder`, and the files that are left out, with the cause."""
    families, skipped = _families(files, folder)
    shaped = [(family, structure_of(family.fullest)) for family in families]
    for family, shape in shaped:
        if not shape.series:
            skipped |= {table.path: "no column holds numbers." for table in family.tables.values()}
    if not (shaped := [(family, shape) for family, shape in shaped if shape.series]):
        path, cause = next(iter(skipped.items()))
        raise InputError(f"{path}: {cause} No file gave a table of readings with their times.")
    draft, found = Draft(folder.absolute().resolve().name or "network"), dict[str, SampledSeries]()
    shaped.sort(key=lambda pair: (not _has_target(pair[1]), -len(pair[0].tables)))
    for family, shape in shaped:
        found = _add_sources(draft, family, shape, [f for f in families if f is not family]) | found
    heads = [
        line
        for family, _ in shaped
        for line in (*family.fullest.layout.above[-12:], *family.fullest.layout.names)
    ]
    choose_target(
        draft, found, " ".join([*heads, *(family.fullest.path.name for family, _ in shaped)])
    )
    if zone := next(
        filter(None, (time_settings.zone_of_offsets(family.fullest) for family, _ in shaped)), None
    ):
        draft.timezone = zone
        draft.zone_question += f" {zone} is one that has the offsets of the stamps."
    return draft, skipped


def _plain(name: str) -> str:
    """Without the serial number that a logger may write into its header."""
    return re.sub(r"\d{5,}", "", fold(name))


def _has_target(shape: TableStructure) -> bool:
    return any(series.meaning.quantity in TARGETS for series in shape.series)


def _families(files: Sequence[Path], folder: Path) -> tuple[list[Family], dict[Path, str]]:
    families: list[Family] = []
    skipped = {}
    for path in files:
        try:
            specimens = sample_tables(path)
        except FileError as error:
            skipped[path] = error.cause
            continue
        relative = _from(folder.resolve(), path.parent.resolve() / path.name)
        for specimen in specimens:
            name = f"{relative}/{specimen.member}" if specimen.member else relative
            span = int(specimen.times.min() or 0), int(specimen.times.max() or 0)  # type: ignore[arg-type]
            family = next(
                (family for family in families if _takes(family, specimen, name, span)), None
            )
            if family is None:
                families.append(family := Family(specimen, {}, {}))
            if name in family.tables:  # another month's sheet: all of them are read
                specimen, span = (
                    replace(specimen, sheet=None),
                    (min(span[0], family.spans[name][0]), max(span[1], family.spans[name][1])),
                )
            family.fullest = max(
                specimen, family.fullest, key=lambda s: (s.layout.width, len(s.rows))
            )
            family.tables[name] = replace(specimen, rows=specimen.rows.head(ROWS_KEPT))
            family.spans[name] = span
    return families, skipped


def _from(folder: Path, path: Path) -> str:
    """Relative, so that the two can move together, unless they have no folder in common."""
    is_apart = folder.parts[:2] != path.parts[:2]
    return (path if is_apart else Path(os.path.relpath(path, folder))).as_posix()


def _takes(family: Family, specimen: TableSample, name: str, span: tuple[int, int]) -> bool:
    """Whether a table is of this family. A site may lack a sensor or two."""
    model = family.fullest
    if name in family.spans and min(span[1], family.spans[name][1]) > max(
        span[0], family.spans[name][0]
    ):
        return False
    times = [[_plain(each.layout.names[n]) or n for n in each.time] for each in (model, specimen)]
    one, other = ({_plain(name) for name in each.layout.names} for each in (model, specimen))
    is_alike = one == other or (len(one & other) > 1 and 2 * len(one & other) > len(one | other))
    is_forecast = [_is_forecast(each) for each in (model, specimen)]
    has_units = model.layout.headings[-1:] == specimen.layout.headings[-1:] or one != other
    return times[0] == times[1] and is_alike and is_forecast[0] == is_forecast[1] and has_units


def _is_forecast(specimen: TableSample) -> bool:
    return bool(vocabulary.FORECAST.search(words_of(" ".join(specimen.path.parts[-2:]))))


def _add_sources(
    draft: Draft, family: Family, shape: TableStructure, others: list[Family]
) -> dict[str, SampledSeries]:
    specimen = family.fullest
    is_forecast = shape.issued is not None or (_is_forecast(specimen) and not _has_target(shape))
    names = name_series(shape.series, is_forecast=is_forecast)
    is_any_known = any(series.meaning.is_known for series in shape.series)
    found, groups = {}, defaultdict[tuple[object, str | None], dict[str, dict[str, object]]](dict)
    for name, series in zip(names, shape.series, strict=True):
        is_only_hope = not is_any_known and (_varies(series) or not any(map(_varies, shape.series)))
        series = replace(series, is_wanted=is_only_hope or series.where is not None)
        name, own = add_variable(draft, name, series, shape.by_site or family.column(series.place))
        found[name] = series
        columns = groups[series.where, series.site]
        if own and draft.variables[name].is_used:
            columns[name] = own
    places = {found[name].place for name in found if draft.variables[name].is_used}
    markers = sorted({word for place in places for word in specimen.markers(place)})
    for whose, layout in list(_whose(draft, family, shape, others)):
        for (where, site), columns in groups.items():
            keys: dict[str, object] = {**whose, **({"site_id": site} if site else {})}
            if sheet := next(iter(family.tables.values())).sheet:
                keys["sheet"] = sheet
            if isinstance(where, tuple):
                keys["where"] = {str(family.column(where[0])): where[1]}
            if shape.issued is not None:
                keys["issued"] = family.column(shape.issued)
            if markers:
                keys["missing"] = markers
            source = DraftSource(keys, layout + ", a row a variable" * bool(where), dict(columns))
            _add_time(source, family)
            draft.sources.append(source)
    return found


def _varies(series: SampledSeries) -> bool:
    return len(set(series.values[:1000].tolist())) > 1


def _whose(
    draft: Draft, family: Family, shape: TableStructure, others: list[Family]
) -> Iterator[tuple[dict[str, object], str]]:
    """The keys of each source that say where its files are and whose, and that layout in words."""
    names = list(family.tables)
    if shape.site is not None or shape.sites:
        pattern, sites = path_patterns.any_of(names), dict[str, str]()
        keys: dict[str, object] = {} if shape.site is None else {"site": family.column(shape.site)}
        layout = "A column names the site" if keys else "Each site has its own columns"
        _list_sites(draft, shape.sites or _sites_in_rows(family, shape.site or 0))
    else:
        named, sites = path_patterns.name_sites(family.spans)
        if sheet := family.tables[names[0]].sheet:
            sites = dict.fromkeys(sites, sheet) if len(names) == 1 else sites
        pattern, keys, layout = named or "", {}, "The files' names give their sites"
        only = next(iter(sites.values())) if len(set(sites.values())) == 1 else None
        is_rival = any(
            other.fullest.layout.names == family.fullest.layout.names for other in others
        )
        if (
            only
            and only not in draft.sites
            and draft.sites
            and not (_has_target(shape) or is_rival)
        ):
            sites, layout = {}, "These readings serve every site"
        elif only:
            keys, layout = {"site_id": only}, "One site's readings"
        _list_sites(draft, sorted(set(sites.values())))
    wild = (
        re.escape(pattern)
        .replace(re.escape(SITE_PLACEHOLDER), "[^/]+")
        .replace(r"\*\*/", "(.*/)?")
        .replace(r"\*", "[^/]*")
    )
    if pattern and not any(
        re.fullmatch(wild, name) for other in others for name in other.tables if name not in names
    ):
        yield {"path": pattern, **keys}, layout
    else:
        for name in names:
            yield {"path": name, **keys, **({"site_id": sites[name]} if sites else {})}, layout


def _sites_in_rows(family: Family, place: int) -> list[str]:
    column, sites = family.column(place), set[str]()
    for table in family.tables.values():
        if (found := table.layout.find(column)) is not None:
            sites.update(whole_column(table, found))
    return sorted(sites)


def _list_sites(draft: Draft, sites: Sequence[str]) -> None:
    draft.sites = list(dict.fromkeys([*draft.sites, *sites]))


def _add_time(source: DraftSource, family: Family) -> None:
    specimen = family.fullest
    time = [family.column(place) for place in specimen.time]
    source.keys["time"] = time if len(time) > 1 else time[0]
    if not time_settings.has_offsets(specimen):
        source.keys["timezone"] = time_settings.named_clock(specimen)
        if source.keys["timezone"] is None:
            source.questions["timezone"] = time_settings.CLOCK_QUESTION
    source.keys["label"] = time_settings.label_of(specimen)
    source.questions["label"] = time_settings.LABEL_QUESTION
