"""Every way of writing one table gives the same hours, and no input causes a traceback."""

import contextlib
import csv
import io
import random
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geo_pipeline.cli.init import init_network
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.formats import content as file_content
from tests.ingest.reading import gzipped, parquet, read, workbook, zipped

SITES = ["007", "Zürich Süd"]
VARIABLES = (
    'temperature = { quantity = "temperature", unit = "degC" }\n'
    'energy = { quantity = "energy", unit = "Wh" }'
)
TIMESTAMP_STYLES = [
    *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%Y/%m/%d %H:%M:%S", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
    *("%d.%m.%Y %H:%M", "%d/%m/%y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%c"),
    *("%B %d, %Y %I:%M:%S %p", "%Y-%m-%d|%H:%M", "%d/%m/%Y|%H%M", "%Y|%m|%d|%H|%M"),
    *("epoch", "serial"),
]


def truth(zone, first, minutes):
    """Three days of two_sources sites. The days reach past the 12th, so that their order shows."""
    times = pd.date_range(first, periods=3 * 1440 // minutes, freq=f"{minutes}min", tz=zone)
    rng = np.random.default_rng(minutes)
    columns = {"temperature": (0, 9), "energy": (3000, 900)}
    return {
        site: pd.DataFrame(
            {n: rng.normal(*at, len(times)).round(2) for n, at in columns.items()}, times
        )
        for site in SITES
    }


def timestamp_cells(at, style):
    if style == "epoch":
        return [str(int(at.timestamp()))]
    if style == "serial":
        return [f"{(at.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.8f}"]
    return at.strftime(style).split("|")


def as_text(header, rows, way):
    def cell(value):
        if isinstance(value, str):
            return value
        text = f"{value:{',' * way['thousands']}.2f}"
        return text.translate(str.maketrans(".,", ",.")) if way["decimal_comma"] else text

    cased = [way["case"](name) if name not in SITES else name for name in header]
    lines = [[cell(value) for value in row] for row in rows]
    if way["header_again"]:
        lines.insert(len(lines) // 2, cased)
    if way["empty_rows"]:
        lines[3:3] = [[], [""] * len(header)]
    lines = [cased, *[["", *["[unit]"] * (len(header) - 1)]] * way["units"], *lines]
    if way["title"]:
        lines = [["Export of 14.03.2024 09:00"], ["# made by a logger"], [], *lines, [], ["End"]]
    writer = csv.writer(
        text := io.StringIO(),
        delimiter=way["delimiter"],
        lineterminator=way["line_end"],
        quoting=csv.QUOTE_ALL if way["quoted"] else csv.QUOTE_MINIMAL,
    )
    writer.writerows([f"{cell}{' ' * way['padded']}" for cell in row] for row in lines)
    return text.getvalue().encode(way["encoding"])


def as_file(header, rows, way):
    if way["file"] == "parquet":
        return parquet(dict(zip(header, map(list, zip(*rows, strict=True)), strict=True)))
    if way["file"] == "xlsx":
        return workbook({"Data": [["A title"], [], header, *rows]})
    text = as_text(header, rows, way)
    return {"gz": gzipped(text), "zip": zipped({"readme.txt": "Hi", "x.csv": text})}.get(
        way["file"], text
    )


def write(tables, way):
    """Return the files, and the text of their sources for the network file."""
    shift = pd.Timedelta(minutes=way["minutes"] * (way["label"] == "end"))
    times = list(tables[SITES[0]].index)[:: -1 if way["newest_first"] else 1]
    timestamps = {at: timestamp_cells(at + shift, way["timestamps"]) for at in times}
    time = [f"time{n}" for n in range(len(timestamps[times[0]]))]
    names = ["temperature", "energy"]
    keys = f'time = {time if len(time) > 1 else time[0]!r}\nlabel = "{way["label"]}"\n'
    values = {site: table.to_dict("index") for site, table in tables.items()}

    def rows(site, of):
        return [[*timestamps[at], *values[site][at].values()] for at in of]

    match way["layout"]:
        case "a file a site":
            files = {f"{site}.dat": ([*time, *names], rows(site, times)) for site in SITES}
            sources = ['path = "{site_id}.dat"']
        case "a file a day":
            files = {
                f"{day}/{site}.dat": (
                    [*time, *names],
                    rows(site, [t for t in times if t.date() == day]),
                )
                for site in SITES
                for day in {at.date() for at in times}
            }
            sources = ['path = "*/{site_id}.dat"']
        case "a site column":
            body = [[site, *row] for at in times for site in SITES for row in rows(site, [at])]
            files, sources = (
                {"all": (["site", *time, *names], body)},
                ['path = "all"\nsite = "site"'],
            )
        case "a column a site":
            files = {
                name: (
                    [*time, *SITES],
                    [[*timestamps[t], *(values[s][t][name] for s in SITES)] for t in times],
                )
                for name in names
            }
            sources = [f'path = "{name}"\ncolumns.{name} = "{{site_id}}"' for name in names]
        case _:
            body = [
                [*timestamps[t], s, n, values[s][t][n]] for t in times for s in SITES for n in names
            ]
            files = {"all": ([*time, "site", "what", "value"], body)}
            sources = [
                f'path = "all"\nsite = "site"\nwhere.what = "{name}"\ncolumns.{name} = "value"'
                for name in names
            ]
    content = {name: as_file(*table, way) for name, table in files.items()}
    return content, "[[sources]]\n".join(f"{source}\n{keys}" for source in sources)


def ways():
    flags = "thousands decimal_comma header_again empty_rows units title quoted padded newest_first"
    choices = {
        "minutes": [15, 30, 60],
        "label": ["start", "end"],
        "timestamps": TIMESTAMP_STYLES,
        "layout": ["a file a site", "a file a day", "a site column", "a column a site", "long"],
        "file": ["text", "text", "text", "gz", "zip", "xlsx", "parquet"],
        "delimiter": [",", ";", "\t", "|"],
        "line_end": ["\n", "\r\n", "\r"],
        "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman"],
        "case": [str, str.upper, str.title],
    }
    return st.fixed_dictionaries(
        {name: st.sampled_from(options) for name, options in choices.items()}
        | dict.fromkeys(flags.split(), st.booleans())
    )


@settings(max_examples=80)
@given(
    way=ways(),
    zone=st.sampled_from(["UTC", "Europe/Madrid", "America/New_York", "Asia/Kathmandu"]),
    first=st.sampled_from(["2024-03-30", "2024-10-26", "2025-10-31", "2024-01-11"]),
)
def test_every_way_of_writing_gives_the_hours_that_pandas_does(tmp_path_factory, way, zone, first):
    tables = truth(zone, first, way["minutes"])
    files, source = write(tables, way)
    sites = "\n".join(["site_id", *SITES])
    folder = tmp_path_factory.mktemp("network")
    found = read(folder, files, source=source, sites=sites, zone=zone, variables=VARIABLES)
    assert found.rejected == []
    for site, table in tables.items():
        expected = table.resample("1h").agg({"temperature": "mean", "energy": "sum"})
        for name in expected:
            hours = found.hours.filter(site_id=site, variable=name)
            assert hours["time"].to_list() == list(expected.index.tz_convert("UTC"))
            assert hours["day"].to_list() == list(expected.index.date)
            assert hours["value"].to_list() == pytest.approx(list(expected[name]))
            assert set(hours["samples"]) == {60 // way["minutes"]}


@settings(max_examples=15)
@given(way=ways(), chunk=st.integers(1500, 9000))
def test_the_size_of_blocks_changes_nothing(tmp_path_factory, way, chunk):
    files, source = write(truth("Europe/Madrid", "2024-10-26", way["minutes"]), way)
    options = {"sites": "\n".join(["site_id", *SITES]), "zone": "Europe/Madrid"}
    options |= {"source": source, "variables": VARIABLES}
    whole = read(tmp_path_factory.mktemp("whole"), files, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(file_content, "CHUNK_BYTES", chunk)
        pieces = read(tmp_path_factory.mktemp("pieces"), files, **options)
    assert pieces.hours.equals(whole.hours)
    assert pieces.rejected == whole.rejected


FRAGMENTS = [
    *(b'"', b",", b";", b"\t", b" ", b"\n", b"\r", b"\0", b"\xff", b"#", b":", b"-", b"/", b"."),
    *(b"24:00", b"99", b"0", b"9999-99-99", b"1e999", b"PM", b"+14:00", b"time0", b"sep=", b"NaN"),
    *("٣".encode(), "²".encode(), b"\xef\xbb\xbf", b"1" * 30, b"1900-01-01 00:00", b"2199-12-31"),
]


def corrupted(data, rng):
    data = bytearray(data[: rng.choice([80, 400, len(data), len(data)])])
    for _ in range(rng.choice([1, 3, 20])):
        at = rng.randrange(min(len(data), rng.choice([60, 300, 10**6])) + 1)
        data[at : at + rng.choice([0, 0, 1, 5, 40])] = rng.choice([*FRAGMENTS, rng.randbytes(3)])
    if rng.random() < 0.2:
        data = data.replace(rng.choice(FRAGMENTS[:14]), rng.choice(FRAGMENTS))
    return bytes(data)


def fuzz(folder, way, seed):
    """Read corrupted files and run `init` on them. Any error but InputError fails the test."""
    rng = random.Random(seed)
    files, source = write(truth("Europe/Madrid", "2024-10-26", 60), way | {"minutes": 60})
    files = {name: corrupted(data, rng) for name, data in files.items()}
    aggregate = rng.choice(["mean", "sum", "counter", "mode", "circular"])
    options = {"sites": "\n".join(["site_id", *SITES]), "zone": "Europe/Madrid", "source": source}
    options["variables"] = VARIABLES.replace('"Wh"', f'"Wh", aggregate = "{aggregate}"')
    try:
        found = read(folder, files, **options)
    except InputError as error:
        assert str(folder) in str(error)  # noqa: PT017
        found = None
    with contextlib.suppress(InputError), contextlib.redirect_stdout(io.StringIO()):
        init_network([folder / "data"], folder / "guessed")
    assert found is None or np.isfinite(found.hours["value"].drop_nulls().to_numpy()).all()


@settings(max_examples=60)
@given(way=ways(), seed=st.integers(0, 2**32))
def test_corrupted_files_give_results_or_clear_errors(tmp_path_factory, way, seed):
    fuzz(tmp_path_factory.mktemp("network"), way, seed)


@settings(max_examples=60)
@given(
    timestamps=st.lists(
        st.lists(
            st.sampled_from([*"0123456789:-/. TZ+", "2024", "12", "Mar", "PM", "24:00", "٣"])
        ).map("".join)
        | st.datetimes().map(datetime.isoformat),
        min_size=1,
        max_size=4,
    ),
    time_format=st.none()
    | st.lists(st.sampled_from([*"%dmYyHMSjzZfsp -", "%Y", "%d"]), min_size=1).map("".join),
)
def test_any_timestamp_is_read_rejected_or_refused(tmp_path_factory, timestamps, time_format):
    text = "time;temperature\n" + "".join(f"{timestamp};1\n" for timestamp in timestamps)
    keys = f'time_format = "{time_format}"' if time_format else ""
    with contextlib.suppress(InputError):
        found = read(tmp_path_factory.mktemp("network"), text, keys, zone="America/Havana")
        assert set(found.values) <= {1, None}
