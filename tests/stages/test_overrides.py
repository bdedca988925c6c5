from datetime import date

import polars as pl
import pytest

from geo_pipeline.config.network import load_network
from geo_pipeline.errors import InputError
from tests.build import configure, edit_csv, open_work, rows_of, write_network

DAY = date(2024, 4, 3)
HEADER = "site_id;variable;start;end;status;reason\n"


def test_overrides_decide_the_status_and_make_only_their_days_stale(fleet):
    outlier = (
        pl.when(pl.col("time").str.starts_with(f"{DAY}T12")).then(70.0).otherwise("temperature")
    )
    edit_csv(
        fleet.parent / "readings/plant_02.csv", lambda rows: rows.with_columns(temperature=outlier)
    )
    assert (
        rows_of(open_work(fleet), "repaired_readings", DAY).filter(raw=70)["status"].item()
        == "faulty"
    )
    earlier = fleet.parent / "store/tables/repaired_readings/2024-04-02.measured.parquet"
    written = earlier.stat().st_mtime_ns
    lines = (
        "plant_02;temperature;03.04.2024;03.04.2024;Good;\n"
        "plant_01;power;03.04.2024 10:30;2024-04-03 12:00;faulty;meter swapped\n"
    )
    (fleet.parent / "overrides.csv").write_text(HEADER + lines)
    configure(fleet, 'overrides = "overrides.csv"')

    rows = rows_of(open_work(fleet), "repaired_readings", date(2024, 4, 2), DAY)
    assert rows.filter(raw=70).select("status", "value").row(0) == ("good", 70)
    marked = rows.filter(fault="override")
    assert marked["time"].dt.hour().to_list() == [8, 9]  # in UTC
    assert set(marked["reason"]) == {"marked faulty by the operator: meter swapped"}
    assert (marked["value"] != marked["raw"]).all()
    assert earlier.stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("z;;2024-01-01;;good;", 'column "site_id": "z" is not known'),
        ("a;temperatur;2024-01-01;;good;", 'Did you mean "temperature"'),
        ("a;;2024-01-01;;bad;", "Choose from: good, faulty"),
        ("a;;2024-01-01;2024-01-05;accepted;", "an accepted level has no end"),
        ("a;;01/02/2024;;good;", "Write times as"),
        ("a;;2024-01-02;2024-01-01 10:00;good;", "must be later"),
    ],
)
def test_an_invalid_override_is_reported_with_its_line(tmp_path, line, message):
    (tmp_path / "own.csv").write_text(HEADER + line)
    with pytest.raises(InputError, match=f"own.csv, line 2.*{message}"):
        load_network(write_network(tmp_path, {}, more='overrides = "own.csv"'))
