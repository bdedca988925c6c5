"""The manual says what the product has. tests/cli/test_install.py runs its commands."""

import io
import re
import runpy
import shutil
import tomllib
import zipfile
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
import typer

from docs import generate
from geo_pipeline.cli.main import app
from geo_pipeline.config.network import load_network, parse_settings
from geo_pipeline.evaluate.study_list import STUDIES
from tests.build import open_work, rows_of
from tests.manual.pages import PAGES, ROOT, blocks, commands


@pytest.mark.parametrize("page", generate.PAGES, ids=lambda page: page.name)
def test_the_generated_tables_are_current(page):
    assert generate.generated(page.read_text()) == page.read_text(), "run: make docs"


def test_every_link_leads_to_a_page_and_a_heading():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)(.*?)\)", page.read_text()):
            name, _, anchor = target.partition("#")
            path = page.parent / name if name else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in anchors, (page.name, target)


def test_every_command_is_listed_and_every_call_is_well_formed():
    program = typer.main.get_command(app)
    listed = re.findall(r"^\| `(\w+) [A-Z\[]", (ROOT / "docs/running.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(program.commands)
    for name, *words in commands():
        given = program.commands[name].make_context(name, words).params
        if name == "evaluate":
            STUDIES[given["study"]].choose(given["methods"])
        if str(given.get("network")).startswith("examples"):
            assert (ROOT / given["network"]).exists()


def test_every_piece_of_a_network_file_fits_into_the_readmes(tmp_path):
    whole, *pieces = blocks("toml")
    (tmp_path / "network.toml").write_text(whole)
    (tmp_path / "sites.csv").write_text("site_id\na\n")
    assert load_network(tmp_path / "network.toml").passes == ["measured", "forecast"]
    for piece in pieces:
        parse_settings(tmp_path, tomllib.loads(whole) | tomllib.loads(piece))


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*/network.toml")), ids=lambda p: p.parent.name
)
def test_an_examples_network_file_loads(path, tmp_path):
    (tmp_path / "network.toml").write_text(path.read_text())
    (tmp_path / "sites.csv").write_text("site_id\na\n")
    assert load_network(tmp_path / "network.toml").calendar.end


def test_la_haute_borne_is_read_from_files_in_its_published_layout(tmp_path):
    example = ROOT / "examples/la_haute_borne"
    files = {
        "la-haute-borne-data-2014-2015": "Wind_turbine_name,Date_time,P_avg,Ws_avg,Ot_avg,Wa_avg\n"
        + "".join(
            f"T,2014-{day}T12:{n}0:00+02:00,{100 * n},7,15,180\n"
            for day in ("05-31", "06-01")
            for n in range(6)
        ),
        "era5_wind_la_haute_borne": ",datetime,u_100,v_100,t_2m,surf_pres\n"
        + "".join(
            f"{n},{year}-06-01 12:00:00,3,4,288,97000\n" for n, year in enumerate((1999, 2014))
        ),
        "la-haute-borne_asset_table": "Wind_turbine_name,Latitude,Longitude,elevation_m,"
        "Rated_power,Hub_height_m,Model\nT,48,5,400,2000,80,X\n",
    }
    with zipfile.ZipFile(held := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.csv", text)
    runpy.run_path(example / "run.py")["prepare"](held.getvalue(), tmp_path)
    work = open_work(Path(shutil.copy(example / "network.toml", tmp_path)))
    rows = rows_of(work, "hourly_readings", date(2014, 6, 1)).drop_nulls("value")
    assert rows["time"].unique().item() == datetime(2014, 6, 1, 12, tzinfo=UTC)
    assert (len(rows), rows.filter(variable="power")["value"].item()) == (8, 250)
