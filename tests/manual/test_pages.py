"""Check the manual's links, commands and settings against the product.

The commands are only parsed here. test_tutorial.py and tests/cli/test_install.py run them.
"""

import re
import runpy
import shutil
import tomllib
from datetime import date
from pathlib import Path

import pytest
import typer

from docs import generate
from geo_pipeline.cli.main import app
from geo_pipeline.config.network import load_network, parse_settings
from geo_pipeline.evaluate.study_list import STUDIES
from tests.build import open_work, rows_of
from tests.manual import haute_borne
from tests.manual.pages import PAGES, ROOT, blocks, commands


@pytest.mark.parametrize("page", generate.PAGES, ids=lambda page: page.name)
def test_the_generated_tables_are_current(page):
    assert generate.generated(page.read_text()) == page.read_text(), "run: make docs"


def test_every_link_points_to_an_existing_file_and_heading():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)(.*?)\)", page.read_text()):
            name, _, anchor = target.partition("#")
            path = page.parent / name if name else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page.name, target)


def test_the_manual_lists_every_command():
    program = typer.main.get_command(app)
    listed = re.findall(
        r"^\| `([\w-]+) [A-Z\[]", (ROOT / "docs/running.md").read_text(), re.MULTILINE
    )
    assert sorted(listed) == sorted(program.commands)


def test_every_command_in_the_manual_has_valid_arguments():
    program = typer.main.get_command(app)
    for name, *arguments in commands():
        parsed = program.commands[name].make_context(name, arguments).params
        if name == "evaluate":
            STUDIES[parsed["study"]].choose(parsed["methods"])
        if str(parsed.get("network")).startswith("examples"):
            assert (ROOT / parsed["network"]).exists()


def test_every_toml_block_is_valid_when_added_to_the_network_file_of_the_readme(tmp_path):
    readme_file, *other_blocks = blocks("toml")
    (tmp_path / "network.toml").write_text(readme_file)
    (tmp_path / "sites.csv").write_text("site_id\na\n")
    assert load_network(tmp_path / "network.toml").passes == ["measured", "forecast"]
    for block in other_blocks:
        parse_settings(tmp_path, tomllib.loads(readme_file) | tomllib.loads(block))


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*/network.toml")), ids=lambda path: path.parent.name
)
def test_the_network_file_of_each_example_loads(path, tmp_path):
    (tmp_path / "network.toml").write_text(path.read_text())
    (tmp_path / "sites.csv").write_text("site_id\na\n")
    assert load_network(tmp_path / "network.toml").calendar.end


def test_the_example_script_prepares_files_that_its_network_file_reads(tmp_path):
    example = ROOT / "examples/la_haute_borne"
    runpy.run_path(example / "run.py")["prepare"](haute_borne.data_archive(), tmp_path)
    work = open_work(Path(shutil.copy(example / "network.toml", tmp_path)))
    rows = rows_of(work, "hourly_readings", date(2014, 6, 8)).drop_nulls("value")
    assert len(rows) == 4 * 8 * 24  # turbines, variables and hours
    # The temperatures would be two hours early if the script kept the offsets.
    rows = rows.filter(variable="temperature")
    truth = haute_borne.true_hourly_temperature(rows["time"])
    assert rows["value"].to_numpy() == pytest.approx(truth, abs=0.2)
