"""Measures the time and memory of the default detection and repair at 100 and 1,000 sites.

    python -m benchmarks.cleaning

Exits with 1 if the larger network takes over 12 times as long, or over 4 GB.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

from benchmarks.measure import in_new_process, on_two_cores, timed
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from geo_pipeline.store.store import Store

LAST_DAY, DAYS = date(2024, 6, 30), 104
MAX_GROWTH, MAX_GB = 12, 4


def _open(folder: Path) -> Workspace:
    network = load_network(folder / "network.toml")
    return Workspace(network, Store(network.store_folder()), threads=2)


def prepare(folder: Path, sites: int) -> None:
    """Simulate a weather network and read its files, which is not timed."""
    simulate(folder, "weather", sites, DAYS, seed=0, last_day=LAST_DAY)
    open_hourly_cache(_open(folder))


def clean(folder: Path) -> int:
    """Return the number of repaired rows of the last two days, computed from an empty store.

    This includes every fit, and the flags of the two weeks before.
    """
    work = _open(folder)
    return sum(
        len(STAGES["repaired_readings"].compute(work, day)) for day in (LAST_DAY - DAY, LAST_DAY)
    )


def main() -> None:
    """Print the time and the peak memory for each size of network."""
    on_two_cores()
    print("| Sites | Seconds | GB |\n|---|---|---|")
    costs = []
    for sites in (100, 1000):
        with tempfile.TemporaryDirectory() as scratch:
            in_new_process(prepare, folder := Path(scratch, "network"), sites)
            seconds, gb, _ = in_new_process(timed, clean, folder, 1)
        costs.append((seconds, gb))
        print(f"| {sites:,} | {seconds:.0f} | {gb:.2f} |")
    sys.exit(costs[1][0] > MAX_GROWTH * costs[0][0] or costs[1][1] > MAX_GB)


if __name__ == "__main__":
    main()
