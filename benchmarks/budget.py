"""The time and memory that the installed command may take on two cores.

    python -m benchmarks.budget

Exits with 1 if a budget is exceeded.
"""

import os
import sys
import tempfile
from datetime import date
from pathlib import Path

from benchmarks.measure import command, on_two_cores
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY

STEP_GB = 2
DEMO_SECONDS, TICK_SECONDS = 180, 60


def ticks(folder: Path) -> dict[str, tuple[float, float]]:
    """Daily ticks of ten sites with a year in the store: an ordinary one, and the dearest."""
    command("simulate", folder, "--sites", 10, "--days", 400)
    network_file = folder / "network.toml"
    calendar = load_network(network_file).calendar
    refit = calendar.refit_day(calendar.start + 395 * DAY, every=28)
    before, after = refit - DAY, refit + DAY
    command("run", network_file, "--from", before, "--to", before)

    def tick(today: date) -> tuple[float, float]:
        for path in folder.glob("*/*.csv"):
            path.touch()  # as new readings would, so that the files are read again
        return command("run", network_file, "--from", today - DAY, "--to", today)

    dearest, ordinary = tick(refit), tick(after)
    return {"Daily tick of ten sites": ordinary, "The same, refitting every model": dearest}


def main() -> None:
    on_two_cores()
    os.environ.pop("DAGSTER_HOME", None)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [("Demo", command("demo", Path(scratch, "demo")), DEMO_SECONDS)]
        rows += [(work, cost, TICK_SECONDS) for work, cost in ticks(Path(scratch, "ten")).items()]
    print("| Work | Seconds | Budget | Largest step, GB | Budget |\n|---|---|---|---|---|")
    for work, (seconds, gb), budget in rows:
        print(f"| {work} | {seconds:.0f} | {budget} | {gb:.2f} | {STEP_GB} |")
    sys.exit(any(seconds > budget or gb > STEP_GB for _, (seconds, gb), budget in rows))


if __name__ == "__main__":
    main()
