"""Measure the time of one new rolling forecast, for ten simulated wind farms.

python -m benchmarks.rolling

The exit code is 1 if an issue takes longer than the limit.
"""

import sys
import tempfile
import time
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from benchmarks.measure import in_new_process, on_two_cores
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import HOUR
from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.workspace import open_workspace
from geo_pipeline.operations.polling import poll
from geo_pipeline.simulate.write import simulate

SITES, DAYS, LAST = 10, 45, date(2024, 6, 13)
SETTINGS = "forecast.horizon_hours = 168\nforecast.every_hours = 1\n"
MAX_SECONDS = 20


def poll_at(network_file: Path, now: datetime) -> None:
    """Do what `geo-pipeline watch --once` would do at this time."""
    with one_blas_thread():
        assert poll(replace(open_workspace(network_file), now=now)).issued_at == now


def main() -> None:
    """Print the time of the first issue in an empty store, and of the next issues."""
    on_two_cores()
    with tempfile.TemporaryDirectory() as scratch:
        path = simulate(Path(scratch, "farms"), "wind", SITES, DAYS, seed=0, last_day=LAST)
        path.write_text(SETTINGS + path.read_text())
        seconds = []
        for hour in range(3):
            for file in path.parent.glob("readings/*.csv"):
                file.touch()  # makes the poll read the file again, as after new readings
            started, midnight = time.monotonic(), load_network(path).calendar.midnight(LAST)
            in_new_process(poll_at, path, midnight + hour * HOUR)
            seconds.append(time.monotonic() - started)
    print(f"The first issue, with all cleaning and fits: {seconds[0]:.0f} s")
    print(f"A new issue: {max(seconds[1:]):.0f} s")
    sys.exit(max(seconds[1:]) > MAX_SECONDS)


if __name__ == "__main__":
    main()
