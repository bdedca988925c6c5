"""Measurement of the time and memory of a function or a command."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

COMMAND = Path(sys.executable).with_name("geo-pipeline")


@dataclass(frozen=True)
class Measurement:
    """One row of the printed table: a figure, the times behind it, and its limits."""

    work: str
    measured: str
    figure: float
    maximum: float | None = None
    minimum: float | None = None

    @property
    def is_within_limits(self) -> bool:
        return (self.minimum or 0) <= self.figure <= (self.maximum or self.figure)

    def __str__(self) -> str:
        limits = {"at least": self.minimum, "at most": self.maximum}
        notes = [f"{words} {limit}" for words, limit in limits.items() if limit]
        if not self.is_within_limits:
            notes.append("missed")
        figure = f"{self.figure:.{2 if self.figure < 100 else 0}f}"
        return f"| {self.work} | {self.measured} | {figure} | {', '.join(notes)} |"


def print_table(rows: Iterable[Measurement]) -> None:
    """Print the rows as a Markdown table, and exit with 1 if a figure is outside its limits."""
    print("| Work | Measured | Figure | Limit |\n|---|---|---|---|")
    has_missed = False
    for row in rows:
        print(row, flush=True)
        has_missed |= not row.is_within_limits
    sys.exit(has_missed)


def run_parts(parts: Mapping[str, Callable[[Path], Iterable[Measurement]]], usage: str) -> None:
    """Run the parts that the command line names, or else all, and print their measurements."""
    parser = argparse.ArgumentParser(description=usage)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--keep", type=Path, metavar="DIR")
    given = parser.parse_args()
    on_two_cores()
    os.environ.pop("DAGSTER_HOME", None)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := given.keep or Path(scratch)).mkdir(exist_ok=True)
        print_table(row for part in given.parts or parts for row in parts[part](folder))


def on_two_cores() -> None:
    """Limit this process and its children to two cores, if the system allows that."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])


def timed(work: Callable[[Path], int], folder: Path, tries: int) -> tuple[float, float, int]:
    """Return the median seconds of `tries` calls, this process's peak GB, and the last result."""
    seconds = []
    for _ in range(tries):
        started = time.perf_counter()
        values = work(folder)
        seconds.append(time.perf_counter() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return float(np.median(seconds)), peak / 1e9, values


def in_new_process(work: Callable[..., object], *arguments: object, **options: object):
    """Return the result of `work` from a new process, so that its memory is measured alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments, **options).result()


def command(*words: object) -> tuple[float, float]:
    """Return the seconds of a `geo-pipeline` command, and the peak GB of its largest process."""
    started, peak = time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen([COMMAND, *map(str, words)], stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                processes = [process, *process.children(recursive=True)]
                peak = max(peak, *(each.memory_info().rss for each in processes))
            time.sleep(min(0.2, (time.monotonic() - started) / 50))
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return time.monotonic() - started, peak / 1e9
