"""After any sequence of changes to the files, every reading that a run has seen is still there."""

import random
import shutil
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from geo_pipeline.cli.withdraw import withdraw_files
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.errors import InputError
from tests.build import open_work, write_network
from tests.ingest.reading import MIDNIGHT, x_is

SITES, STEPS = "ab", 40


class Killed(BaseException):
    pass


class Fleet:
    """Loggers that write one file for each site. `seen` is what the tables must have.

    `allowed` has the values that the tables may have or not: those that only a killed run has
    read, and those that are missing between the first and the last row of a newer version.
    """

    def __init__(self, folder, seed):
        self.random, self.folder = random.Random(seed), folder
        source = 'path = "{site_id}/*.csv"\ntime = "time"'
        self.network = write_network(folder, {}, source=source, **x_is("other"))
        self.names = dict.fromkeys(SITES, "log.csv")
        self.rows = {site: {} for site in SITES}
        self.next_hour = dict.fromkeys(SITES, 0)
        self.seen, self.allowed = {}, {}
        for site in SITES:
            self.path(site).parent.mkdir()
            self.append(site)
        self.run("a")

    def path(self, site):
        return self.folder / "data" / site / self.names[site]

    def text(self, site):
        rows = sorted(self.rows[site].items())
        return "time,x\n" + "".join(f"{MIDNIGHT + timedelta(hours=n)},{x}\n" for n, x in rows)

    def write(self, site):
        self.path(site).write_text(self.text(site))

    def value(self):
        return self.random.randrange(1001, 9999, 2) / 100

    def append(self, site):
        for _ in range(self.random.randint(1, 9)):
            self.rows[site][self.next_hour[site]] = self.value()
            self.next_hour[site] += 1
        self.write(site)

    def roll(self, site):
        self.rows[site] = dict(sorted(self.rows[site].items())[self.random.randint(1, 9) :])
        self.append(site)

    def truncate(self, site):
        kept = self.random.choice([0, 0, 3])
        self.rows[site] = dict(sorted(self.rows[site].items())[:kept])
        self.write(site)

    def correct(self, site):
        if self.rows[site]:
            self.rows[site][self.random.choice(sorted(self.rows[site]))] = self.value()
            self.write(site)

    def rename(self, site):
        self.path(site).unlink(missing_ok=True)
        self.names[site] = self.random.choice(["a.csv", "log.csv", "z.csv"])
        self.write(site)

    def move_away(self, site):
        self.path(site).unlink(missing_ok=True)
        self.rows[site] = {}

    def run_while_half_written(self, site):
        if self.rows[site]:
            self.run(site)
            text = self.text(site)
            self.path(site).write_text(text[: self.random.randrange(len(text))])
            self.check()
            self.write(site)

    def lose_cache(self, _):
        shutil.rmtree(self.folder / "store/intake", ignore_errors=True)

    def withdraw_and_undo(self, site):
        self.run(site)
        with suppress(InputError):
            withdraw_files(open_work(self.network), [f"data/{site}"], undo=False)
            withdraw_files(open_work(self.network), [f"data/{site}"], undo=True)

    def kill(self, _):
        """Stop a run just before one of its renames or deletions."""
        left = [self.random.randrange(8)]

        def dying(action):
            def act(*arguments, **options):
                left[0] -= 1
                if left[0] < 0:
                    raise Killed
                return action(*arguments, **options)

            return act

        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            for name in ("replace", "unlink"):
                patch.setattr(Path, name, dying(getattr(Path, name)))
            open_hourly_cache(open_work(self.network))
        self.note_deleted_rows()
        for key, value in self.on_disk().items():
            self.allowed.setdefault(key, set()).add(value)

    def on_disk(self):
        return {(site, n): x for site in SITES for n, x in self.rows[site].items()}

    def note_deleted_rows(self):
        for site, hour in list(self.seen):
            rows = self.rows[site]
            if rows and min(rows) < hour < max(rows) and hour not in rows:
                self.allowed.setdefault((site, hour), set()).add(self.seen.pop((site, hour)))

    def run(self, _):
        self.note_deleted_rows()
        self.seen |= self.on_disk()
        self.check()

    def check(self):
        cache = open_hourly_cache(open_work(self.network))
        hours = pl.concat(cache.hours(day) for day, _ in cache.digests).drop_nulls("value")
        number = (pl.col("time").dt.replace_time_zone(None) - MIDNIGHT).dt.total_hours()
        found = {(site, n): x for site, n, x in hours.select("site_id", number, "value").rows()}
        assert self.seen.keys() <= found.keys()
        for key, value in found.items():
            assert value == self.seen.get(key) or value in self.allowed.get(key, ()), key


ACTIONS = [
    *[Fleet.append, Fleet.roll, Fleet.run] * 3,
    *(Fleet.truncate, Fleet.correct, Fleet.rename, Fleet.move_away, Fleet.kill),
    *(Fleet.run_while_half_written, Fleet.lose_cache, Fleet.withdraw_and_undo),
]


@pytest.mark.parametrize("seed", range(4))
def test_every_reading_that_a_run_has_seen_stays(tmp_path, seed):
    fleet = Fleet(tmp_path, seed)
    for action in fleet.random.choices(ACTIONS, k=STEPS):
        site = fleet.random.choice(SITES)
        print(action.__name__, site)
        action(fleet, site)
    fleet.run("a")
    assert len(fleet.seen) > 10
