"""Install the project as a user does, outside the checkout, and run the manual's commands."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import duckdb
import pytest

from geo_pipeline.simulate.write import simulate
from tests.manual.pages import ROOT, blocks, commands

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("install")]
FILES = ("pyproject.toml", "README.md", "LICENSE")
FOLDERS = ("geo_pipeline", "assets", "resources", "dbt_like_sql")
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    copy = tmp_path_factory.mktemp("checkout")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, copy / name, True, shutil.ignore_patterns("__pycache__"))
    for name in FILES:
        shutil.copy(ROOT / name, copy)
    return copy


def install(environment, what):
    """Return the package's folder in a new environment, which reuses only our libraries."""
    venv.create(environment)
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin/python"
    call(python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", what)
    return packages / "geo_pipeline"


def modules(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for ending in ("py", "sql", "html", "css", "js", "typed")
        for path in folder.rglob(f"*.{ending}")
    }


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    """Return the folder of the package, installed from a wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, checkout)
    return install(folder / "environment", next(folder.glob("*.whl")))


def as_a_user(wheel, folder, program, *words):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return call(wheel.parents[3] / "bin" / program, *words, cwd=folder, env=environment)


def test_a_wheel_and_a_git_url_install_every_file(checkout, wheel, tmp_path):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", *FOLDERS, *FILES], ["commit", "--no-gpg-sign", "-m", "All"]):
        call(*git, *words)
    from_git = install(tmp_path / "git", f"git+{checkout.as_uri()}")
    expected = modules(checkout / "geo_pipeline") | {
        Path(name, path): text
        for name in FOLDERS[1:]
        for path, text in modules(checkout / name).items()
    }
    assert modules(wheel) == modules(from_git) == expected


def test_the_demo_ends_at_its_report_and_the_manuals_code_works_on_it(wheel, tmp_path):
    summary = as_a_user(wheel, tmp_path, "geo-pipeline", "demo")
    assert summary.splitlines()[-1].endswith((tmp_path / "demo/store/report.html").as_uri())
    assert (
        "Only a part of the expected power since"
        in (tmp_path / "demo/store/report.html").read_text()
    )
    with duckdb.connect(tmp_path / "demo/store/warehouse.duckdb", read_only=True) as connection:
        for table in ("forecasts", "fault_episodes", "forecast_accuracy", "change_windows"):
            assert connection.sql(f"SELECT count(*) FROM {table}").pl().item() > 0

    for words in (words for words in commands() if words[1].startswith("demo/")):
        as_a_user(wheel, tmp_path, "geo-pipeline", *words)
    shown = "print(len(forecasts), repaired['value'].count(), ahead['forecast'].count())"
    (tmp_path / "notebook.py").write_text("\n".join([*blocks("python"), shown]))
    counts = as_a_user(wheel, tmp_path, "python", "notebook.py").splitlines()[-1]
    assert min(map(int, counts.split())) >= 3 * 23


def test_the_readme_leads_from_bare_files_to_a_report(wheel, tmp_path):
    simulate(tmp_path / "fleet", "solar", sites=2, days=3, seed=0)
    shutil.move(tmp_path / "fleet/readings", tmp_path)
    for words in (words for words in commands([ROOT / "README.md"]) if words[0] != "ui"):
        as_a_user(wheel, tmp_path, "geo-pipeline", *words)
    assert "plant_02" in (tmp_path / "store/report.html").read_text()
    assert len((tmp_path / "forecasts.csv").read_text().splitlines()) > 2 * 2 * 23
