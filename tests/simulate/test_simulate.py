from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.read import read_network
from geo_pipeline.simulate.demo import demo_network
from geo_pipeline.simulate.kinds import KINDS
from geo_pipeline.simulate.write import simulate
from tests.build import open_work, write_network

LAST = date(2024, 6, 30)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("days", [1, 9])
def test_each_kind_is_readable_and_ends_yesterday(tmp_path, kind, days):
    work = open_work(simulate(tmp_path, kind, sites=2, days=days, seed=0))
    measured = read_network(work.network).hours.filter(variable="temperature")
    assert measured["day"].max() == work.calendar.day_of(datetime.now(UTC)) - timedelta(1)
    assert measured["day"].n_unique() == days
    assert open_hourly_cache(work).rejected.load().is_empty()


def test_the_seed_decides_the_files(tmp_path):
    one, same, other = (
        contents(simulate(tmp_path / name, "wind", 2, 3, seed, LAST).parent)
        for name, seed in [("one", 1), ("same", 1), ("other", 2)]
    )
    assert one == same != other


def test_sites_share_their_weather_and_the_listed_faults_are_in_the_files(tmp_path):
    simulate(tmp_path, "weather", sites=4, days=60, seed=0, last_day=LAST)
    files = {path.stem: pl.read_csv(path) for path in tmp_path.glob("readings/*")}
    truth = pl.read_csv(tmp_path / "truth.csv")
    assert {"gap", "stuck"} <= set(truth["kind"])
    for site, name, kind, start, end in truth.rows():
        is_hit = pl.col("time").is_between(pl.lit(start), pl.lit(end), closed="left")
        values = files[site].filter(is_hit)[name]
        assert (values.count() == 0) == (kind == "gap")
        assert kind != "stuck" or values.n_unique() == 1
        files[site] = files[site].with_columns(pl.when(~is_hit).then(name).alias(name))
    pair = pl.DataFrame({site: rows["wind_speed"] for site, rows in files.items()}).drop_nulls()
    assert 0.8 < np.corrcoef(pair.to_numpy().T).min() < 0.999


def test_a_folder_with_files_in_it_is_left_alone(tmp_path):
    write_network(tmp_path, {"a.csv": "mine"})
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not an empty folder"):
        simulate(tmp_path, "solar", 2, 2, 0)
    with pytest.raises(InputError, match="a network of your own"):
        demo_network(tmp_path)
    assert contents(tmp_path) == before
