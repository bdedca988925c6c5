"""The faults of a meter or a plant, from its files to its repaired values."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from geo_pipeline.operations.publish import publish
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.store.warehouse import query
from tests.build import edit_csv, open_work, rows_of
from tests.campus import Campus


def true_use(folder, first, last):
    campus = Campus(folder / "true")
    work = campus.write(campus.at(last + 2))
    return rows_of(work, "hourly_readings", campus.day(first), campus.day(last))


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_new_unit_is_converted_and_spoils_no_other_meter(tmp_path, factor):
    campus = Campus(tmp_path)
    campus.alter("lab", campus.at(23, 9), 4, lambda _: None)
    work = campus.write(campus.at(25))
    converted = pl.col("energy") * pl.when(pl.col("time") >= "2024-03-11").then(factor).otherwise(1)
    edit_csv(tmp_path / "hall.csv", lambda rows: rows.with_columns(converted))
    rows = rows_of(work, "repaired_readings", campus.day(23))
    true = true_use(tmp_path, 23, 23)
    assert set(rows.filter(site_id="hall")["method"]) == {"unit_converted"}
    assert rows["value"].to_numpy() == pytest.approx(true["value"].to_numpy(), abs=8)


@pytest.mark.parametrize("meanwhile", [None, 0])
@pytest.mark.parametrize("first", [4, -3], ids=["within a day", "across midnight"])
def test_a_lump_is_spread_and_its_energy_is_counted_once(tmp_path, meanwhile, first):
    campus, true = Campus(tmp_path), true_use(tmp_path, 22, 23).filter(site_id="hall")
    hours = pl.col("time").is_between(campus.at(23, first), campus.at(23, 12))
    total = true.filter(hours)["value"].sum()
    campus.alter("hall", campus.at(23, 12), 1, lambda _: total)
    campus.alter("hall", campus.at(23, first), 12 - first, lambda _: meanwhile)
    work = campus.write(campus.at(25))
    daily = rows_of(work, "repaired_readings", campus.day(22), campus.day(23)).filter(
        hours, site_id="hall"
    )
    assert daily["value"].sum() == pytest.approx(total, rel=0.01)
    assert rows_of(work, "consumption_anomalies", campus.day(23)).is_empty()
    publish(work)
    archive = query(work.store, "FROM corrected_readings ORDER BY time").filter(
        hours, site_id="hall"
    )
    assert archive["value"].sum() == pytest.approx(total)
    assert archive["value"].to_numpy() == pytest.approx(
        true.filter(hours)["value"].to_numpy(), abs=8
    )


def test_a_high_reading_after_a_gap_is_no_lump(tmp_path):
    campus = Campus(tmp_path)
    campus.alter("hall", campus.at(23), 10, lambda _: None)
    campus.alter("hall", campus.at(23, 10), 1, lambda use: use + 60)
    rows = rows_of(campus.write(campus.at(25)), "repaired_readings", campus.day(23))
    assert "faulty" not in rows["status"]


def test_a_counters_rise_across_a_gap_is_spread(tmp_path):
    campus, true = Campus(tmp_path), true_use(tmp_path, 23, 23).filter(site_id="hall")
    campus.write(campus.at(25))
    campus.path.write_text(
        campus.path.read_text().replace("role =", 'aggregate = "counter", role =')
    )
    for site in ("hall", "lab", "shop"):
        register = 5000 + pl.col("energy").cum_sum() - pl.col("energy")
        edit_csv(
            tmp_path / f"{site}.csv",
            lambda rows, register=register: rows.with_columns(energy=register.round(2)).remove(
                pl.col("time").str.contains("03-13T0[5-9]")
            ),
        )
    rows = rows_of(campus.open(), "repaired_readings", campus.day(23)).filter(site_id="hall")
    assert rows["method"].to_list() == [None] * 4 + ["total_spread"] * 6 + [None] * 14
    assert rows["value"].sum() == pytest.approx(true["value"].sum())
    assert rows["value"].to_numpy() == pytest.approx(true["value"].to_numpy(), abs=8)


def test_a_dead_meter_with_a_little_noise_has_an_outage(tmp_path):
    campus = Campus(tmp_path)
    campus.alter("hall", campus.at(22), 1000, lambda use: use % 0.1)
    rows = rows_of(campus.write(campus.at(25)), "repaired_readings", campus.day(23))
    assert set(rows.filter(site_id="hall")["event"]) == {"outage"}


def test_a_plants_clock_jump_is_found_and_daylight_saving_is_none(tmp_path):
    last = date(2024, 4, 8)
    network_file = simulate(tmp_path / "fleet", "solar", 2, days=40, seed=3, last_day=last)
    late = pl.when(pl.col("time") >= "2024-04-04").then(pl.col("power").shift(4)).otherwise("power")
    edit_csv(
        network_file.parent / "readings/plant_01.csv", lambda rows: rows.with_columns(power=late)
    )
    faults = rows_of(open_work(network_file), "tracked_faults", last).filter(variable="power")
    assert faults["site_id", "fault", "size"].rows() == [("plant_01", "clock", 1)]
    began = np.datetime64(faults["began_at"][0].replace(tzinfo=None))
    assert abs(began - np.datetime64("2024-04-04")) < np.timedelta64(12, "h")

    # The first day passed as it was. A forecast reads it with the clock corrected.
    work, first = open_work(network_file), date(2024, 4, 4)
    passed = rows_of(work, "repaired_readings", first).filter(site_id="plant_01", variable="power")
    assert set(passed["status"][9:16]) == {"good"}
    read = AsOfReader(work, [last], last).read(work.network.targets[0]).target
    morning = read.values[read.hours.day == np.datetime64(first), 0, 0][9:15]
    assert morning.tolist() == pytest.approx(passed["raw"][10:16].to_list())
