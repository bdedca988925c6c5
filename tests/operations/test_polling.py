from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.operations.deliveries import deliver
from geo_pipeline.operations.polling import poll, poll_fingerprint
from geo_pipeline.operations.publish import publish
from geo_pipeline.store.warehouse import query
from tests.alerts.servers import chat_server
from tests.build import rows_of
from tests.campus import Campus

HOOK = 'alerts.webhooks = [{ name = "chat", url_env = "CHAT_URL" }]'


@pytest.fixture
def campus(tmp_path):
    campus = Campus(tmp_path)
    campus.alter("lab", campus.at(30, 20), 8, lambda use: use + 50)
    return campus


def served(work):
    sql = "SELECT time, is_provisional FROM consumption_anomalies ORDER BY time"
    return query(work.store, sql).rows()


def test_a_load_is_reported_within_its_hour_and_the_run_replaces_it_without_a_second_alert(
    campus, monkeypatch
):
    campus.more = HOOK
    with chat_server() as chat:
        monkeypatch.setenv("CHAT_URL", chat.url)
        assert poll(campus.write(campus.at(30, 20, 59))).alerts.is_empty()
        (alert,) = poll(work := campus.write(campus.at(30, 21, 1))).alerts.to_dicts()
        assert served(work) == [(campus.at(30, 20), True)]
        assert (alert["raised_at"], len(chat.posts)) == (campus.at(30, 21), 1)
        assert poll(campus.write(campus.at(30, 23, 1))).alerts.is_empty()

        work = campus.write(campus.at(31, 0, 30))
        rows_of(work, "alerts", campus.day(30), campus.day(31))
        deliver(work)
        publish(work)
        assert served(work) == [(campus.at(30, 20 + n), False) for n in range(4)]
        poll(work := campus.write(campus.at(31, 2, 1)))
    assert served(work) == [(campus.at(30, 20 + n), n >= 4) for n in range(6)]
    assert query(work.store, "SELECT alert_id, is_provisional FROM alerts").rows() == [
        (alert["alert_id"], False)
    ]
    assert len(chat.posts) == 1


def test_after_days_without_a_poll_no_hour_is_lost_or_doubled(campus):
    poll(campus.write(campus.at(30, 22, 1)))
    campus.alter("shop", campus.at(32, 3), 2, lambda use: use + 50)
    found = poll(work := campus.write(campus.at(38, 9, 1)))
    assert found.alerts["site_id"].to_list() == ["shop"]
    hours = [campus.at(30, 20 + n) for n in range(8)] + [campus.at(32, 3), campus.at(32, 4)]
    assert [time for time, _ in served(work)] == hours
    modified = work.store.warehouse.stat().st_mtime_ns
    poll(campus.open(campus.at(38, 9, 2)))
    assert work.store.warehouse.stat().st_mtime_ns == modified


def test_the_provisional_results_are_those_of_the_run_on_valid_readings(campus):
    poll(work := campus.write(campus.at(31, 0, 1)))
    provisional = query(work.store, f"FROM consumption_anomalies WHERE day = '{campus.day(30)}'")
    final = rows_of(campus.open(campus.at(31, 1)), "consumption_anomalies", campus.day(30))
    assert len(final) == 4
    assert_frame_equal(
        provisional.drop("is_provisional"), final.drop("is_provisional"), rel_tol=0.1
    )


def test_a_poll_uses_the_latest_fit_and_makes_none_of_its_own(campus):
    work = campus.write(campus.at(29, 0, 30))
    rows_of(work, "alerts", campus.day(27), campus.day(29))
    fits = sorted(work.store.folder.glob("models/consumption/*"))
    assert len(poll(campus.write(campus.at(30, 21, 1))).alerts) == 1
    assert sorted(work.store.folder.glob("models/consumption/*")) == fits


@pytest.mark.parametrize(
    "written", ["2024-03-2", "2024-03-20T19:00:00+01:00,", "2024-03-20T19:00:00+01:00,9"]
)
def test_a_half_written_line_waits(tmp_path, written):
    campus = Campus(tmp_path)
    campus.write(campus.at(30, 19))
    line, path = "2024-03-20T19:00:00+01:00,95\n", tmp_path / "lab.csv"
    before = path.read_text()
    path.write_text(before + written)
    assert poll(work := campus.open(campus.at(30, 20, 1))).alerts.is_empty()
    assert served(work) == []
    path.write_text(before + line)
    (message,) = poll(campus.open(campus.at(30, 20, 2))).alerts["message"]
    assert message.startswith("lab: energy was 95 kWh in the hour from 19:00 on 20 March 2024, 5")


def test_an_hour_of_power_waits_for_its_last_samples(tmp_path):
    campus = Campus(tmp_path)
    campus.write(campus.at(30, 20))
    campus.path.write_text(
        campus.path.read_text().replace('"energy", unit = "kWh"', '"power", unit = "kW"')
    )
    path = tmp_path / "lab.csv"
    hours = pl.read_csv(path, try_parse_dates=True)
    later = (hours.with_columns(pl.col("time") + timedelta(minutes=n)) for n in (0, 15, 30, 45))
    samples = pl.concat(later).sort("time")
    samples = samples.with_columns(pl.col("energy") + 80 * (pl.col("time") >= campus.at(30, 19)))
    samples.head(-1).write_csv(path)
    assert poll(campus.open(campus.at(30, 20, 1))).alerts.is_empty()
    samples.write_csv(path)
    assert len(poll(campus.open(campus.at(30, 20, 2))).alerts) == 1


def test_only_a_changed_file_or_a_new_hour_calls_for_a_poll(campus):
    first = poll_fingerprint(campus.write(campus.at(3, 5, 1)))
    assert poll_fingerprint(campus.open(campus.at(3, 5, 59))) == first
    assert poll_fingerprint(campus.open(campus.at(3, 6, 0))) != first
    assert poll_fingerprint(campus.write(campus.at(3, 5, 1))) != first
