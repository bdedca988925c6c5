"""No stage's result changes unless its version is raised. CONTRIBUTING.md says what to do."""

import json

import polars as pl
import pytest

from tests.golden.cases import CASES
from tests.golden.figures import new_fingerprints, table_figures, unversioned_changes
from tests.golden.renew import FIGURES, IS_COMPARABLE, OTHER_MACHINE, RAISE_THE_VERSION, renew
from tests.golden.run import run_cases

RENEW = (
    "These results are new, are gone, or have a new fingerprint. Users' stores will compute a "
    "result with a new fingerprint again. If you intended this, run make golden."
)


# The cases of one network share a process, because importing the libraries takes seconds.
@pytest.mark.skipif(not IS_COMPARABLE, reason=OTHER_MACHINE)
@pytest.mark.parametrize("network", sorted({case.network for case in CASES.values()}))
def test_results_equal_the_golden_figures(network):
    cases = [name for name, case in CASES.items() if case.network == network]
    kept = json.loads(FIGURES.read_text())
    old = {name: figures for name, figures in kept.items() if name.partition("/")[0] in cases}
    new = run_cases(cases)
    if changes := unversioned_changes(old, new):
        pytest.fail("\n".join([*changes, RAISE_THE_VERSION]), pytrace=False)
    if outdated := new_fingerprints(old, new):
        pytest.fail("\n".join([*outdated, RENEW]), pytrace=False)


def result(fingerprint, values=(1013.2, None, 1013.4), status="good"):
    rows = pl.DataFrame({"value": values}).with_columns(status=pl.lit(status))
    return {"solar/anomalies": {"fingerprint": fingerprint, **table_figures(rows)}}


@pytest.mark.parametrize(
    "change",
    [
        {"values": (1013.2, None, 1013.4001)},
        {"values": (1013.4, None, 1013.2)},
        {"values": (1013.2, 0.0, 1013.4)},
        {"status": "faulty"},
    ],
)
def test_a_changed_result_is_renewed_only_with_a_new_fingerprint(tmp_path, change):
    (path := tmp_path / "figures.json").write_text(json.dumps(result("v1")))
    with pytest.raises(SystemExit, match=r"solar/anomalies: \w+ changed, but the version was not"):
        renew(path, result("v1", **change))
    assert json.loads(path.read_text()) == result("v1")
    renew(path, result("v2", **change))
    assert json.loads(path.read_text()) == result("v2", **change)
