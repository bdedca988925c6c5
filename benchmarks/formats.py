"""Measure the time and the memory that each format takes, at a usual size and at ten times that.

python -m benchmarks.formats

The exit code is 1 if the memory of a format grows by more than the limit for each added reading.
"""

import json
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.measure import in_new_process, on_two_cores, timed
from geo_pipeline.ingest.formats.layout import LayoutHints
from geo_pipeline.ingest.formats.read_tables import read_tables
from tests.ingest import exports

# About three years of readings every 15 minutes.
USUAL_READINGS, DAY_READINGS = 96_000, 96
MAX_BYTES_PER_READING = 200


def _records(values: list[float]) -> list[dict[str, float]]:
    return [{"time": exports.EPOCH_2024 + 900 * n, "x": x} for n, x in enumerate(values)]


def _csv(values: list[float]) -> bytes:
    return "".join(["time,x\n", *(f"{r['time']},{r['x']}\n" for r in _records(values))]).encode()


def _nem12(values: list[float]) -> bytes:
    days = (
        exports.nem12_day(day, f"{date(2000, 1, 1) + timedelta(n):%Y%m%d}")
        for n, day in enumerate(np.reshape(values, (-1, DAY_READINGS)))
    )
    return exports.nem12(exports.nem12_channel(minutes=15), *days)


def _netcdf(values: list[float]) -> bytes:
    time = exports.hours_since_2024(np.arange(len(values)) / 4)
    return exports.netcdf({"time": time, "x": (("time",), values, {})}, 4)


WRITERS = {
    "CSV": _csv,
    "CSV in tar": lambda values: exports.tarred({"a.csv": _csv(values)}),
    "JSON records": lambda values: json.dumps(_records(values)).encode(),
    "JSON columns": lambda values: json.dumps(
        {"time": [each["time"] for each in _records(values)], "x": values}
    ).encode(),
    "JSON lines": lambda values: exports.json_lines(_records(values)),
    "NEM12": _nem12,
    "Green Button": lambda values: exports.green_button(
        exports.green_button_series(values, seconds=900)
    ),
    "NetCDF-4": _netcdf,
}


def write(path: Path, name: str, readings: int) -> None:
    """Write a file of this format."""
    path.write_bytes(WRITERS[name](np.random.default_rng(0).random(readings).round(3).tolist()))


def read_cells(path: Path) -> int:
    """Return the number of rows, after reading all cells of the file."""
    blocks = (block for table in read_tables(path, LayoutHints()) for block in table.blocks)
    return sum(len(block.cells(range(block.layout.width)).rows) for block in blocks)


def main() -> None:
    """Print the measurements as a Markdown table."""
    on_two_cores()
    print("| Format | Seconds | GB | Ten times the readings: seconds | GB |\n|---|---|---|---|---|")
    is_over_limit = False
    for name in WRITERS:
        results = []
        for readings in (USUAL_READINGS, 10 * USUAL_READINGS):
            with tempfile.TemporaryDirectory() as scratch:
                in_new_process(write, path := Path(scratch, "readings"), name, readings)
                seconds, gb, rows = in_new_process(timed, read_cells, path, 1)
            if rows != readings:
                sys.exit(f"{name}: {rows} rows were read, but the file has {readings}.")
            results += [seconds, gb]
        growth = (results[3] - results[1]) * 1e9 / (9 * USUAL_READINGS)
        is_over_limit |= growth > MAX_BYTES_PER_READING
        print(f"| {name} | {' | '.join(f'{each:.2f}' for each in results)} |", flush=True)
    sys.exit(is_over_limit)


if __name__ == "__main__":
    main()
