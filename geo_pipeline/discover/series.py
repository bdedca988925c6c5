"""Sample the series in a table's columns: what each measures, and how its cells are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geo_pipeline.config.source_settings import INTERVAL_PLACEHOLDER
from geo_pipeline.core.quantities import QUANTITIES, Unit
from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.column_meaning import ColumnMeaning, meaning_of
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.parse.cell_values import is_packed
from geo_pipeline.ingest.parse.stated_columns import OFFSET_SECONDS

NINES = re.compile(r"-?9{2,}(\.9+)?")
# In these quantities, a high value of 99 is ordinary.
BOUNDED = ("humidity", "cloud_cover", "wind_direction")
# The packed columns of NOAA's Integrated Surface Database: the part, its meaning and its marker.
ISD_COLUMNS = {
    "TMP": [(1, ColumnMeaning("temperature", "degC", 0.1), 9999)],
    "DEW": [(1, ColumnMeaning("dew_point", "degC", 0.1), 9999)],
    "SLP": [(1, ColumnMeaning("pressure", "hPa", 0.1), 99999)],
    "WND": [
        (1, ColumnMeaning("wind_direction", "deg"), 999),
        (4, ColumnMeaning("wind_speed", "m/s", 0.1), 9999),
    ],
}
ISD_CELL = re.compile(r"([+-]\d{4}|\d{5}|\d{3},\w,\w,\d{4}),\w")
# A number with a quality letter or sign after it.
WITH_FLAG = re.compile(r"[+-]?[\d.,]+ ?[A-Za-z*#?!]|[+-]?[\d.]+[;|/]\w{1,3}")
PHASE = re.compile(r"[(\[]([ABC])[)\]]")


@dataclass(frozen=True)
class SampledSeries:
    """The sampled values of one variable in a table, with their times.

    - `place` is the index of its column. The columns `added` are added to it.
    - In a long table, `where` is the column index and the cell values that select its rows.
    - `site` is set if the column belongs to one site.
    - `is_wanted` is true if the series must be used although its quantity is unknown.
    - `part`, `markers` and `is_end` give `part`, `missing` and `label` in the source's `columns`.
    """

    label: str
    place: int
    meaning: ColumnMeaning
    values: np.ndarray
    times: np.ndarray
    where: tuple[int, tuple[str, ...]] | None = None
    site: str | None = None
    is_wanted: bool = False
    added: tuple[int, ...] = ()
    part: int | None = None
    markers: tuple[float, ...] = ()
    is_end: bool = False

    @property
    def keys(self) -> dict[str, object]:
        """Return its settings in the source's `columns`, apart from the column and the unit."""
        markers = [int(each) if each == int(each) else each for each in self.markers]
        keys = {"part": self.part, "missing": markers, "label": "end" * self.is_end}
        return {key: value for key, value in keys.items() if value}


def series_in(
    sample: TableSample, one_site: TableSample, place: int, words: list[str] | None = None
) -> Iterator[SampledSeries]:
    """Yield the series in a column. There is none if the column is not numeric.

    `one_site` has the rows of one site. `words` describe the series better than its headings.
    """
    head = sample.cells(place).drop_nulls().head(200).to_list()
    name = sample.layout.names[place].upper()
    if name in ISD_COLUMNS and all(map(ISD_CELL.fullmatch, head)):
        for part, meaning, marker in ISD_COLUMNS[name]:
            values, times = one_site.numbers(place, part) or (np.array([]), np.array([]))
            series = SampledSeries(meaning.quantity, place, meaning, values, times)
            yield replace(series, part=part, markers=(marker,))
        return
    is_flagged = not sample.unit_in_cells(place) and any(map(WITH_FLAG.fullmatch, head))
    is_coded = is_packed(head) and (sample.layout.delimiter == "," or "," not in head[0])
    first_part = 1 if is_flagged or is_coded else None
    found = one_site.numbers(place, first_part) or sample.numbers(place, first_part)
    if found is None:
        return
    headings = words or _headings(sample, place)
    unit = "" if first_part else one_site.unit_in_cells(place)
    unit_words = [unit] if unit else _units_of_rows(sample, place)

    def meaning_for(values: np.ndarray) -> ColumnMeaning:
        meaning = meaning_of([*(headings or [""]), *unit_words], sample.legend(place), values)
        if is_coded and not meaning.is_known:
            tenths = meaning_of([*(headings or [""]), *unit_words], None, values / 10)
            return replace(tenths, scale=0.1, is_unit_guessed=True) if tenths.is_known else meaning
        return meaning

    values, times = found
    all_values = (sample.numbers(place, first_part) or found)[0]
    markers = far_nines(all_values, meaning_for(values[~_is_nines(values)]))
    is_true = ~np.isin(values, markers)
    meaning = _by_context(meaning_for(values[is_true]), sample, place, unit)
    label = headings[0] if headings else ""
    series = SampledSeries(label, place, meaning, values[is_true], times[is_true], part=first_part)
    is_end = _is_of_preceding_hour(sample, place, meaning)
    yield replace(series, markers=tuple(markers), is_end=is_end)


def _headings(sample: TableSample, place: int) -> list[str]:
    """Return the texts above a column. A phase such as "(A)" is written so that it is no unit."""
    texts = [
        t.replace(INTERVAL_PLACEHOLDER, " ").strip() for t in sample.layout.header_texts(place)
    ]
    if texts and PHASE.search(texts[0]):
        has_phase_b = PHASE.sub("(B)", texts[0], count=1) in sample.layout.names
        words = words_of(texts[0])
        if has_phase_b or any(
            vocabulary.QUANTITY_WORDS[q].search(words) for q in ("power", "energy")
        ):
            texts[0] = PHASE.sub(r"phase \1", texts[0], count=1)
    return texts


def _units_of_rows(sample: TableSample, place: int) -> list[str]:
    """Return the unit that a column of units or the file's title gives to a column of values."""
    name = sample.name(place).replace("interval", "")
    if name and not vocabulary.VALUE.search(name) and sample.own_width > 3:
        return []
    units = (n for n in sample.key_places if vocabulary.UNIT.search(sample.name(n)))
    cells = (sample.cells(n).drop_nulls().unique() for n in units)
    return [each[0] for each in cells if len(each) == 1]


def _by_context(
    meaning: ColumnMeaning, sample: TableSample, place: int, unit: str
) -> ColumnMeaning:
    """Return the meaning, completed from the kind of table and from the file's name."""
    is_value = sample.interval_label or vocabulary.VALUE.search(sample.name(place))
    is_metered = sample.interval_label or sample.period_minutes not in (None, 60)
    if is_metered and is_value and not (meaning.is_known or meaning.unit or unit):
        # Meters and markets give energy in this way.
        meaning = ColumnMeaning("energy", "kWh", is_unit_guessed=True)
    is_gas_or_water = vocabulary.QUANTITY_WORDS["volume"].search(words_of(sample.path.name))
    if meaning.quantity == "energy" and meaning.is_unit_guessed and is_gas_or_water:
        return replace(meaning, quantity="volume", unit="m3")
    return replace(meaning, unit=unit) if unit and not meaning.is_known else meaning


def _is_of_preceding_hour(sample: TableSample, place: int, meaning: ColumnMeaning) -> bool:
    """Return whether this is a sum or a mean of Open-Meteo, whose other values are instants."""
    is_total = meaning.quantity == "precipitation" or meaning.quantity.endswith("irradiance")
    is_open_meteo = sample.layout.statement(OFFSET_SECONDS) is not None
    return is_open_meteo and is_total and "instant" not in sample.name(place)


def _is_nines(values: np.ndarray) -> np.ndarray:
    distinct = np.unique(values[np.abs(values) >= 99]).tolist()
    return np.isin(values, [each for each in distinct if NINES.fullmatch(f"{each:.12g}")])


def far_nines(values: np.ndarray, meaning: ColumnMeaning) -> list[float]:
    """Return the runs of nines that mean no value: those that are impossible, or far too high."""
    is_nines = _is_nines(values)
    quantity = QUANTITIES[meaning.quantity]
    unit = quantity.unit(meaning.unit) or Unit()
    low, high = ((limit * unit.per_base + unit.zero) / meaning.scale for limit in quantity.possible)
    usual = np.abs(values[~is_nines]).max(initial=0)
    return [
        each
        for each in np.unique(values[is_nines]).tolist()
        if not low <= each <= high or (abs(each) > 2 * usual and meaning.quantity not in BOUNDED)
    ]


def with_expected_nines(series: list[SampledSeries]) -> list[SampledSeries]:
    """Return the series with the marker 99 for wind, if other columns show runs of nines.

    Nines in other weather are impossible values, and are left out even without a marker.
    """
    if not any(each.markers and not each.part for each in series):
        return series
    return [
        replace(each, markers=each.markers or (99, 99.9))
        if (each.meaning.quantity, each.meaning.unit) == ("wind_speed", "m/s")
        else each
        for each in series
    ]
