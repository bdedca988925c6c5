"""Follow the tutorial with made-up data, and compare the results with what the page shows."""

import os
import re
import subprocess
import sysconfig
from typing import NamedTuple

import polars as pl
import pytest

from tests.manual import haute_borne
from tests.manual.pages import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tutorial")]
# Captures the paragraph before a code block, the block's language, and the block's text.
BLOCK = re.compile(r"((?:^[^`\n].*\n|^`[^`].*\n)*)\n^```(\w*)\n((?s:.*?))^```", re.MULTILINE)


class Output(NamedTuple):
    printed: str
    shown: str  # what the page shows, from the real data


def run_shell(script, folder, wheels):
    """Return what a script prints. Its pip can find only the packages in the folder `wheels`."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")}
    environment |= {
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(wheels),
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    }
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, script + done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def outputs(folder, tmp_path_factory):
    """Follow the page in `folder`. Return each output that it shows, by the command's name."""
    haute_borne.write_wheel(wheels := tmp_path_factory.mktemp("wheels"))
    page = (ROOT / "docs/tutorial.md").read_text()
    steps = BLOCK.findall(page)
    assert 2 * len(steps) == page.count("```")
    outputs = {}
    for paragraph, language, text in steps:
        if text == "geo-pipeline ui network.toml\n":
            continue  # The UI runs until it is stopped. The `live` tests start it.
        if language == "sh":
            command, printed = text.split()[1], run_shell(text, folder, wheels)
        elif language == "text":
            outputs[command] = Output(printed, shown=text)
        else:
            file = folder / re.search(r"`(\S+)`:$", paragraph)[1]
            assert file.exists(), "the page replaces only files that init wrote"
            file.write_text(text)
    return outputs


def wording(line):
    """Return a line without its numbers and plural endings, because they depend on the data."""
    return re.sub(r"s\b", "", re.sub(r"\d+([.,]\d+)*", "0", line)).strip()


@pytest.mark.parametrize("command", ["init", "check", "run"])
def test_a_command_prints_the_lines_that_the_page_shows(outputs, command):
    printed, shown = outputs[command]
    remaining = map(wording, printed.splitlines())
    for line in shown.splitlines():
        # `in` consumes the iterator, so the lines must also have the same order.
        assert line.strip() in ("", "...") or wording(line) in remaining, f"{line}\n\n{printed}"


def test_the_query_finds_the_repaired_hours_that_the_page_shows(outputs):
    printed, shown = outputs["query"]
    # A terminal gets a table, as on the page. The test's pipe gets CSV.
    rows = pl.read_csv(printed.encode(), try_parse_dates=True)
    header, _, *lines = shown.split("\n\n")[0].splitlines()
    cells = [re.split(r"\s{2,}", line.strip()) for line in lines]
    table = pl.DataFrame(cells, schema=header.split(), orient="row")
    assert rows.columns == table.columns
    assert rows["time"].dt.to_string("%Y-%m-%d %H:%M UTC").to_list() == table["time"].to_list()
    assert rows["raw"].round(1).to_list() == table["raw"].cast(float).to_list() == [-273.2] * 5
    assert rows["status"].to_list() == table["status"].to_list()
    # CSV output puts an apostrophe before text that begins with a minus sign.
    assert rows["reason"].str.strip_prefix("'").to_list() == table["reason"].to_list()
    truth = haute_borne.true_hourly_temperature(rows["time"])
    assert rows["value"].to_numpy() == pytest.approx(truth, abs=0.5)


def test_the_export_has_a_forecast_for_each_turbine_and_hour(outputs, folder):
    rows = pl.read_csv(folder / "forecasts.csv")
    printed, shown = outputs["export"]
    message, header, _ = shown.splitlines()
    assert printed.splitlines()[:2] == [re.sub(r"\d+", str(len(rows)), message), header]
    rows = rows.filter(day="2014-06-10")
    assert dict(rows["site_id"].value_counts().rows()) == dict.fromkeys(haute_borne.TURBINES, 24)
    assert rows["forecast"].is_between(0, 2050).sum() == 4 * 24
    assert (rows["p10"] < rows["p90"]).sum() == 4 * 24


def test_the_report_lists_the_broken_thermometer(outputs, folder):
    report = folder / "store/report.html"
    assert outputs["run"].printed.splitlines()[-1].endswith(report.as_uri())
    attention = re.search(r'<section id="attention">.*?</section>', report.read_text(), re.DOTALL)
    text = " ".join(re.sub(r"<.*?>", "", attention[0], flags=re.DOTALL).split())
    assert "R80721: temperature was faulty for 5 hours from 01:00 on 9 June 2014" in text
