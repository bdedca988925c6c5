"""The studies' scores, against values that are counted by hand."""

import numpy as np
import pytest

from geo_pipeline.evaluate.scores import flag_scores, kappa, wilcoxon_p_value

# Of four faults, three are flagged. Of six valid values, two are flagged.
IS_FAULT = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 0], bool)
IS_FLAGGED = np.array([1, 1, 1, 0, 1, 1, 0, 0, 0, 0], bool)


@pytest.mark.parametrize("shape", [(10,), (2, 5)])
def test_scores_count_every_value_of_an_array(shape):
    is_fault, is_flagged = IS_FAULT.reshape(shape), IS_FLAGGED.reshape(shape)
    assert flag_scores(is_fault, is_flagged) == pytest.approx(
        {"precision": 3 / 5, "recall": 3 / 4, "f1": 2 / 3, "false_alarms": 2 / 6}
    )
    # The flags agree with the faults on 70% of the values, and would on 50% by chance.
    assert kappa(is_fault, is_flagged) == pytest.approx((0.7 - 0.5) / (1 - 0.5))


def test_flagging_nothing_has_an_f1_of_zero_and_no_precision():
    assert flag_scores(IS_FAULT, np.zeros(10, bool)) == pytest.approx(
        {"precision": np.nan, "recall": 0, "f1": 0, "false_alarms": 0}, nan_ok=True
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 5])
def test_scores_without_faults_and_flags_are_nan(size):
    nothing = np.zeros(size, bool)
    scores = flag_scores(nothing, nothing)
    assert np.isnan([scores["precision"], scores["recall"], scores["f1"]]).all()
    assert np.isnan(kappa(nothing, nothing))


def test_seven_wins_of_seven_are_as_likely_as_seven_equal_coin_tosses():
    assert wilcoxon_p_value(np.arange(1.0, 8), np.zeros(7)) == pytest.approx(2 / 2**7)
    assert np.isnan(wilcoxon_p_value(np.ones(7), np.ones(7)))
