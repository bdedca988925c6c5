"""Guess the sources, sites and variables of a network from a set of files."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from geo_pipeline.config.source_settings import STATED_ZONE
from geo_pipeline.discover import path_patterns, time_settings
from geo_pipeline.discover.coordinates import coordinates_by_site, coordinates_of_table
from geo_pipeline.discover.draft import Draft, DraftSource
from geo_pipeline.discover.series import SampledSeries
from geo_pipeline.discover.table_groups import TableGroup, group_tables, has_forecast_path
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.discover.table_structure import TableStructure, structure_of
from geo_pipeline.discover.variable_roles import TARGETS, add_variable, choose_target, name_series
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.parse.stated_columns import stated_clock, stated_zone
from geo_pipeline.text.cells import SPACES

# The words with which loggers that write on change mark a sensor that is off.
UNAVAILABLE = ("unavailable", "unknown")


def build_draft(files: Sequence[Path], folder: Path) -> tuple[Draft, dict[Path, str]]:
    """Return the draft of a network in `folder`, and the reason for each skipped file."""
    groups, skipped = group_tables(files, folder)
    usable = []
    for group in groups:
        structure = structure_of(group.largest)
        if cause := _why_not_readings(group.largest, structure):
            skipped |= {table.path: cause for table in group.tables.values()}
        else:
            usable.append((group, structure))
    if not usable:
        path, cause = next(iter(skipped.items()))
        raise InputError(f"{path}: {cause} No file contains a table of readings with times.")

    # The groups with a target come first, because they define the sites.
    usable.sort(key=lambda pair: (not _has_target(pair[1]), -len(pair[0].tables)))
    draft = Draft(folder.absolute().resolve().name or "network")
    series: dict[str, SampledSeries] = {}
    for group, structure in usable:
        others = [other for other in groups if other is not group]
        series = _add_sources(draft, group, structure, others) | series

    samples = [group.largest for group, _ in usable]
    headers = [text for each in samples for text in (*each.layout.above[-12:], *each.layout.names)]
    choose_target(draft, series, " ".join([*headers, *(each.path.name for each in samples)]))
    stated = (zone for each in samples if "/" in (zone := stated_zone(each.layout) or ""))
    if zone := next(stated, ""):
        draft.timezone, draft.zone_question = zone, None
    elif zone := next(filter(None, map(time_settings.zone_of_offsets, samples)), ""):
        draft.timezone = zone
        draft.zone_question = f"{draft.zone_question} {zone} fits the offsets of the timestamps."
    return draft, skipped


def _why_not_readings(sample: TableSample, structure: TableStructure) -> str | None:
    if not structure.series:
        return "no column holds numbers."
    layout = sample.layout
    words = sample.own_width - len(sample.time) - len(structure.series)
    is_prose = layout.delimiter == SPACES and not layout.header_line and words > 3
    return (
        "its lines are sentences, and not a table."
        if is_prose and words > len(structure.series)
        else None
    )


def _has_target(structure: TableStructure) -> bool:
    return any(series.meaning.quantity in TARGETS for series in structure.series)


def _add_sources(
    draft: Draft, group: TableGroup, structure: TableStructure, others: list[TableGroup]
) -> dict[str, SampledSeries]:
    """Add a group's sources, sites and variables to the draft. Return its series by name."""
    sample = group.largest
    is_forecast = structure.issued is not None or (
        has_forecast_path(sample) and not _has_target(structure)
    )
    names = name_series(structure.series, is_forecast=is_forecast)
    is_any_known = any(series.meaning.is_known for series in structure.series)
    found = {}
    # Each row filter and each site with its own columns becomes a separate source.
    columns_by_selection = defaultdict[tuple[object, str | None], dict[str, dict[str, object]]](
        dict
    )
    for name, series in zip(names, structure.series, strict=True):
        # If no quantity is recognized, use the columns that vary, or else all columns.
        is_fallback = not is_any_known and (
            _varies(series) or not any(map(_varies, structure.series))
        )
        series = replace(series, is_wanted=is_fallback or series.where is not None)
        own_columns = [group.column(place) for place in (series.place, *series.added)]
        column = own_columns if series.added else structure.by_site or own_columns[0]
        name, own = add_variable(draft, name, series, column)
        found[name] = series
        columns = columns_by_selection[series.where, series.site]
        if own and draft.variables[name].is_used:
            columns[name] = own
    places = {found[name].place for name in found if draft.variables[name].is_used}
    markers = {word for place in places for word in sample.markers(place)}
    label = time_settings.label_of(sample, [found[n] for n in found if draft.variables[n].is_used])
    if label == "change":
        markers.update(UNAVAILABLE)
    for site_keys, layout in list(_path_and_site_keys(draft, group, structure, others)):
        for (where, site), columns in columns_by_selection.items():
            keys: dict[str, object] = {**site_keys, **({"site_id": site} if site else {})}
            if sheet := next(iter(group.tables.values())).sheet:
                keys["sheet"] = sheet
            if isinstance(where, tuple):
                keys["where"] = {
                    str(group.column(where[0])): where[1] if where[1][1:] else where[1][0]
                }
            if structure.issued is not None:
                keys["issued"] = group.column(structure.issued)
            if markers:
                keys["missing"] = sorted(markers)
            source = DraftSource(
                keys, layout + ", with one row for each variable" * bool(where), dict(columns)
            )
            _add_time_keys(source, group, label)
            draft.sources.append(source)
    return found


def _varies(series: SampledSeries) -> bool:
    return len(set(series.values[:1000].tolist())) > 1


def _path_and_site_keys(
    draft: Draft, group: TableGroup, structure: TableStructure, others: list[TableGroup]
) -> Iterator[tuple[dict[str, object], str]]:
    """Yield the path and site keys of each source, with a description of the layout.

    The sites that are found are added to the draft.
    """
    names = list(group.tables)
    in_rows = {} if structure.site is None else _sites_in_rows(group, structure.site)
    # Files of different sites may all have the same id inside.
    if structure.sites or len(in_rows) > 1 or (in_rows and not group.has_clashing_tables()):
        draft.coordinates |= {site: place for site, place in in_rows.items() if place}
        pattern, sites = path_patterns.any_of(names), dict[str, str]()
        keys: dict[str, object] = (
            {} if structure.site is None else {"site": group.column(structure.site)}
        )
        layout = "A column names the site" if keys else "Each site has its own columns"
        _add_sites(draft, structure.sites or sorted(in_rows))
    else:
        named, sites = path_patterns.name_sites(group.spans)
        if (sheet := group.tables[names[0]].sheet) and group.largest.is_sheet_a_site:
            sites = dict.fromkeys(sites, sheet) if len(names) == 1 else sites
        pattern, keys, layout = named or "", {}, "The file names give the sites"
        only_site = next(iter(sites.values())) if len(set(sites.values())) == 1 else None
        has_similar_group = any(
            other.largest.layout.names == group.largest.layout.names for other in others
        )
        if (
            only_site
            and only_site not in draft.sites
            and draft.sites
            and not (_has_target(structure) or has_similar_group)
        ):
            sites, layout = {}, "All sites share these readings"
        elif only_site:
            keys, layout = {"site_id": only_site}, "The readings belong to one site"
        _add_sites(draft, sorted(set(sites.values())))
        places = {site: coordinates_of_table(group.tables[name]) for name, site in sites.items()}
        draft.coordinates |= {site: place for site, place in places.items() if place}
    other_files = [name for other in others for name in other.tables if name not in names]
    if pattern and not path_patterns.matches_any(pattern, other_files):
        yield {"path": pattern, **keys}, layout
    else:
        for name in names:
            yield {"path": name, **keys, **({"site_id": sites[name]} if sites else {})}, layout


def _sites_in_rows(group: TableGroup, place: int) -> dict[str, dict[str, float]]:
    """Return the sites that this column names, each with its coordinates if the rows have them."""
    column, sites = group.column(place), dict[str, dict[str, float]]()
    for table in group.tables.values():
        if (found := table.layout.find(column)) is not None:
            sites |= coordinates_by_site(table, found)
    return sites


def _add_sites(draft: Draft, sites: Sequence[str]) -> None:
    draft.sites = list(dict.fromkeys([*draft.sites, *sites]))


def _add_time_keys(source: DraftSource, group: TableGroup, label: str) -> None:
    sample = group.largest
    time = [group.column(n) for n in (sample.date_places if sample.interval_label else sample.time)]
    source.keys["time"] = time if len(time) > 1 else time[0]
    if sample.period_minutes and not sample.interval_label:
        source.keys["period_minutes"] = sample.period_minutes
    if not time_settings.has_offsets(sample):
        is_stated = all(stated_clock(table.layout) for table in group.tables.values())
        zone = time_settings.named_clock(sample) or (STATED_ZONE if is_stated else None)
        source.keys["timezone"] = zone
        if zone is None:
            source.questions["timezone"] = time_settings.CLOCK_QUESTION
    source.keys["label"] = label
    if label == "change":
        source.questions["label"] = time_settings.CHANGE_QUESTION
    elif not sample.period_minutes:
        source.questions["label"] = time_settings.LABEL_QUESTION
