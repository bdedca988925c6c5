"""Compare the time of whole runs with an earlier commit's.

python -m benchmarks.release PART... [--pvod NETWORK] [--keep DIR] [--baseline COMMIT]

Both versions use this environment's libraries, and each run includes the report. With --keep, the
stores that a part needs are filled once in DIR and then reused. The exit code is 1 if a figure is
outside its limit.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from benchmarks.measure import Measurement, command, on_two_cores, print_table
from benchmarks.meters import write_meters
from benchmarks.ticks import LAST, Cost, fill_once, measure_tick, solar
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "c503c53"


@dataclass(frozen=True)
class Version:
    """The source code of one version, and the folder for its networks and stores."""

    source: Path
    folder: Path

    def command(self, *words: object) -> Cost:
        """Return the seconds and GB of a command of this version."""
        # Without the second variable, the steps would import from the current folder.
        with patch.dict(os.environ, PYTHONPATH=str(self.source), PYTHONSAFEPATH="1"):
            return command(*words)


def source_of(commit: str, folder: Path) -> Path:
    """Return a new folder with the files of a commit."""
    folder.mkdir()
    archive = subprocess.run(
        ["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def _ratio(work: str, before: float, now: float, limit: float) -> Measurement:
    return Measurement(work, f"{now:.1f} and {before:.1f} s", now / before, maximum=limit)


def days(versions: list[Version], pvod: Path) -> Iterator[Measurement]:
    """Yield the time of the first sixty days of PVOD, and of the next day."""
    start = load_network(pvod).calendar.start
    with tempfile.TemporaryDirectory() as stores:
        for work, first, last, limit in (
            ("Sixty days of PVOD from an empty store", 0, 59, 0.4),
            ("One more day", 60, 60, 0.5),
        ):
            span = "--from", start + first * DAY, "--to", start + last * DAY
            before, now = (
                each.command("run", pvod, *span, "--store", Path(stores, str(number)))[0]
                for number, each in enumerate(versions)
            )
            yield _ratio(work, before, now, limit)


def year(versions: list[Version], pvod: Path) -> Iterator[Measurement]:
    """Yield the time of all days of PVOD."""
    calendar, seconds = load_network(pvod).calendar, []
    for each in versions:
        with tempfile.TemporaryDirectory() as store:
            span = "--from", calendar.start, "--to", calendar.end
            seconds.append(each.command("run", pvod, *span, "--store", store)[0])
    yield _ratio("All days of PVOD from an empty store", *seconds, 0.33)


def meters(versions: list[Version], _: Path) -> Iterator[Measurement]:
    """Yield the cost of a tick of 10,000 meters, and of one that fits the models again."""

    def tick(version: Version, *, refits: bool = False) -> Cost:
        path = write_meters(version.folder / "meters", 10_000, LAST - 30 * DAY, LAST)
        fill_once(path, lambda: version.command("run", path))
        grown = [path.parent / f"meters/{LAST}.csv"]
        return measure_tick(path, grown, refits=refits, run=version.command)

    (before, gb_before), (now, gb) = map(tick, versions)
    yield _ratio("A tick of 10,000 meters", before, now, 0.33)
    yield Measurement("Its largest process, GB", f"{gb_before:.1f} in the baseline", gb, maximum=2)
    seconds, gb = tick(versions[1], refits=True)
    work = "The same with a refit / without, in this checkout"
    yield Measurement(work, f"{seconds:.0f} s, {gb:.1f} GB", seconds / now, maximum=3)


def history(versions: list[Version], _: Path) -> Iterator[Measurement]:
    """Yield the time of a tick of three plants with 30 months in the store, and with 3 months."""

    def seconds(version: Version, days: int) -> float:
        rare_refits = "detect.refit_days = 182", "forecast.refit_days = 182"
        path = solar(version.folder / f"{days} days", 3, days, *rare_refits)
        fill_once(path, lambda: version.command("run", path, "--from", LAST - (days - 1) * DAY))
        grown = list(path.parent.glob("*/*.csv"))
        return min(measure_tick(path, grown, run=version.command)[0] for _ in range(3))

    for name, version, limit in zip(
        ("the baseline", "this checkout"), versions, (None, 1.1), strict=True
    ):
        short, long = seconds(version, 91), seconds(version, 913)
        work = f"A tick with 30 months in the store / 3 months, in {name}"
        yield Measurement(work, f"{long:.1f} and {short:.1f} s", long / short, maximum=limit)


PARTS = {part.__name__: part for part in (days, year, meters, history)}


def main() -> None:
    """Print the measurements as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--pvod", type=Path, default=ROOT / "examples/pvod/network.toml")
    parser.add_argument("--keep", type=Path, metavar="DIR")
    parser.add_argument("--baseline", default=FIRST_RELEASE, metavar="COMMIT")
    given = parser.parse_args()
    on_two_cores()
    os.environ.pop("DAGSTER_HOME", None)
    with tempfile.TemporaryDirectory() as scratch:
        folder, baseline = (
            given.keep or Path(scratch),
            source_of(given.baseline, Path(scratch, "old")),
        )
        versions = [Version(baseline, folder / given.baseline), Version(ROOT, folder / "checkout")]
        for source in (baseline, ROOT):
            packages = [source / name for name in ("geo_pipeline", "assets", "resources")]
            subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
        print_table(row for part in given.parts for row in PARTS[part](versions, given.pvod))


if __name__ == "__main__":
    main()
