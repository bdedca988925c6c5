"""Measurement of the time and memory of a function or a command."""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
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
