"""How the time and memory of the default detection and repair grow from 100 to 1,000 sites.

    python -m benchmarks.cleaning

Exits with 1 if the time grows more than twelvefold, or a step takes over 4 GB.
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
MOST_GROWTH, MOST_GB = 12, 4


def _open(folder: Path) -> Workspace:
    network = load_network(folder / "network.toml")
    return Workspace(network, Store(network.store_folder()), threads=2)


def prepare(folder: Path, sites: int) -> None:
    simulate(folder, "weather", sites, DAYS, seed=0, last_day=LAST_DAY)
    open_hourly_cache(_open(folder))


def clean(folder: Path) -> int:
    """One day from an empty store: every fit, and the verdicts of the two weeks before it."""
    work = _open(folder)
    return sum(
        len(STAGES["repaired_readings"].compute(work, day)) for day in (LAST_DAY - DAY, LAST_DAY)
    )


def main() -> None:
    on_two_cores()
    print("| Sites | Seconds | GB |\n|---|---|---|")
    costs = []
    for sites in (100, 1000):
        with tempfile.TemporaryDirectory() as scratch:
            in_new_process(prepare, folder := Path(scratch, "network"), sites)
            seconds, gb, _ = in_new_process(timed, clean, folder, 1)
        costs.append((seconds, gb))
        print(f"| {sites:,} | {seconds:.0f} | {gb:.2f} |")
    sys.exit(costs[1][0] > MOST_GROWTH * costs[0][0] or costs[1][1] > MOST_GB)


if __name__ == "__main__":
    main()
