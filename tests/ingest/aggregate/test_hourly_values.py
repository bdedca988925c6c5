from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.reading import MIDNIGHT, read, series, table, x_is

TEMPERATURE, ENERGY = x_is("temperature", "degC"), x_is("energy", "kWh")
COUNTER = x_is("energy", "kWh", ', aggregate = "counter"')
FULL = [10] * 6


@pytest.mark.parametrize(
    ("hour", "value", "note"),
    [
        ([8, -99999, 12, "ERR", 9, 11], 10, "4 of 6 samples"),
        ([8, "", 12, None, "NaN", 10], 10, "3 of 6 samples"),
        ([8, 400, 12, 10, 10, 10], 10, "5 of 6 samples; 400 degC is impossible"),
        ([30, *[None] * 5], None, "1 of 6 samples; too few for an hour"),
        ([30, *[-9999] * 5], None, "1 of 6 samples; too few for an hour"),
        ([-273] * 6, None, "0 of 6 samples; 6 impossible, such as -273 degC"),
    ],
)
def test_an_hour_with_missing_samples_has_a_note(tmp_path, hour, value, note):
    found = read(tmp_path, series([*FULL, *hour, *FULL], 10), 'missing = ["err"]', **TEMPERATURE)
    assert (found.values, found.notes, found.rejected) == ([10, value, 10], [None, note, None], [])


def test_a_sample_far_over_the_sites_capacity_is_impossible(tmp_path):
    power = x_is("power", "kW", ', role = "target"')
    found = read(tmp_path, series([4, 65535, 6], 20), sites="site_id,capacity\na,5", **power)
    assert found.values == [5]


def test_north_winds_average_to_north_and_opposite_ones_to_nothing(tmp_path):
    text = series([355, 5, 15, 350, 10, 0, 90, 270, None], 20)
    assert read(tmp_path, text, **x_is("wind_direction", "deg")).values == [5, 0, None]


@pytest.mark.parametrize("lost", [None, "", -9999, "oops"])
def test_a_sum_with_a_sample_missing_is_no_value(tmp_path, lost):
    text = series([1, 2, 4, lost, 1, 1, 1, 2], 30)
    found = read(tmp_path, text, **x_is("energy", "Wh", ", scale = 1000"))
    assert found.values == [3000, None, 2000, 3000]
    assert found.notes[1] == "1 of 2 samples; the sum would not be whole"


def test_a_day_with_one_sample_uses_the_step_of_an_earlier_day(tmp_path):
    found = read(tmp_path, series([*[1] * 96, *[None] * 40, 1], 15), **ENERGY)
    assert found.values[-2:] == [4, None]


def test_a_logger_may_change_its_step_from_one_day_to_the_next(tmp_path):
    text = series([*[4, None, None, None] * 24, *[1] * 96, *[4, None, None, None] * 24], 15)
    assert read(tmp_path, text, **ENERGY).values == [4] * 72


def test_a_variable_may_be_logged_less_often_than_its_file(tmp_path):
    assert read(tmp_path, series([7, "", "", ""] * 12, 15), **ENERGY).values == [7] * 12


def test_a_logger_that_writes_on_change_never_has_too_few_samples(tmp_path):
    seconds = np.random.default_rng(0).lognormal(5, 1.5, 150).cumsum()
    rows = [f"{MIDNIGHT + timedelta(seconds=int(at))},5" for at in seconds]
    assert set(read(tmp_path, table(*rows)).values) == {5}


def test_a_category_takes_its_most_common_word(tmp_path):
    text = series(["Rain", "fog", "rain", "fog", "None", "fog", "RAIN", "RAIN", "fog"], 20)
    found = read(tmp_path, text, **x_is("category"))
    rain, fog, again = found.values
    assert rain == again != fog
    assert found.hours["label"].to_list() == ["Rain", "fog", "RAIN"]


def totals(start, count=13):
    return [start + n for n in range(count)]


@pytest.mark.parametrize(
    ("middle", "value", "note"),
    [
        ([5013, 5014, 5015, 5016], 4, None),
        ([5013, 0, 0, 5016], 4, "the counter dropped out and came back"),
        ([5013, 999999, 5015, 5016], 4, "the counter dropped out and came back"),
        ([5013, -9999, None, 5016], 4, None),
        ([5013, 1, 2, 3], 4, "the counter was reset"),
        ([5013, 2000, 2001, 2002], None, "the counter was reset"),
        ([5013, 80000, 80001, 80002], None, "the counter jumped"),
    ],
)
def test_a_dropout_reset_or_jump_of_a_counter_gives_no_false_peak(tmp_path, middle, value, note):
    text = series([*totals(5000), *middle, *totals(middle[-1] + 1, 8)], 15)
    found = read(tmp_path, text, **COUNTER)
    assert (found.values, found.notes[3]) == ([4, 4, 4, value, 4, 4], note)


@pytest.mark.parametrize("size", [100_000, 2**16])
def test_a_counter_rolls_over_in_the_unit_that_it_is_written_in(tmp_path, size):
    text = series([(size - 50 + 7 * n) % size for n in range(13)])
    found = read(tmp_path, text, 'columns.x.unit = "Wh"', **COUNTER)
    assert found.values == [0.007] * 12
    assert found.notes[7] == "the counter rolled over"


def test_a_daily_total_begins_again_each_day(tmp_path):
    days = [[0] * 7 + [size] * 10 + [0] * 7 for size in (3, 0.1, 3)]
    text = series(np.concatenate([np.cumsum([0, *day[:-1]]) for day in days]).round(1))
    assert read(tmp_path, text, **COUNTER).values == np.ravel(days)[:-1].tolist()


def test_a_total_that_reads_zero_all_night_comes_back_without_a_peak(tmp_path):
    day = [0] * 6 + list(range(12)) + [0] * 6
    text = series([value and 9000 + 12 * n + value for n in range(3) for value in day])
    assert max(filter(None, read(tmp_path, text, **COUNTER).values)) == 1


def test_the_rise_across_a_long_gap_is_not_assigned_to_one_hour(tmp_path):
    found = read(tmp_path, series([0, 1, 2, None, None, None, 30, 31]), **COUNTER)
    assert found.rows() == [("00:00", 1), ("01:00", 1), ("05:00", None), ("06:00", 1)]


def test_a_net_counter_runs_backwards(tmp_path):
    use = ([2] * 9 + [-3, -5, -6, -5, -3] + [2] * 10) * 3
    found = read(tmp_path, series(5000 + np.cumsum([0, *use])), **COUNTER)
    assert found.values[-24:] == use[-24:]


def test_a_counter_that_dips_loses_only_the_dipped_reading(tmp_path):
    found = read(tmp_path, series([100, 110, 120, 130, 129.9, 150, 160, 170]), **COUNTER)
    assert found.values == [10] * 7


@given(seed=st.integers(0, 99), label=st.sampled_from(["start", "end", "instant"]))
def test_a_counters_hours_are_the_rises_between_their_boundaries(tmp_path_factory, seed, label):
    rng = np.random.default_rng(seed)
    minutes, readings = rng.integers(1, 80, 60).cumsum(), rng.integers(1, 9, 60).cumsum()
    rows = [
        f"{MIDNIGHT + timedelta(minutes=int(m))},{r}"
        for m, r in zip(minutes, readings, strict=True)
    ]
    found = read(
        tmp_path_factory.mktemp("n"), table(*rows, header="time,x"), f'label = "{label}"', **COUNTER
    )
    boundaries = np.arange(-(-minutes[0] // 60), minutes[-1] // 60 + 1) * 60
    expected = np.diff(np.interp(boundaries, minutes, readings))
    assert found.hours["value"].drop_nulls().to_list() == pytest.approx(expected)
