"""The project as a user installs it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ("geo_pipeline", "assets", "resources", "dbt_like_sql")
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "checkout"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, copy / name, True, shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def install(environment, what):
    """Into a new environment that borrows this one's libraries, but not its geo-pipeline."""
    venv.create(environment)
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin/python"
    call(python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", what)
    return packages / "geo_pipeline"


def modules(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for ending in ("py", "sql")
        for path in folder.rglob(f"*.{ending}")
    }


def test_a_wheel_and_a_git_url_install_every_file_and_run_the_demo(checkout, tmp_path):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        call(*git, *words)
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, checkout)
    from_wheel = install(tmp_path / "wheel", next(tmp_path.glob("*.whl")))
    from_git = install(tmp_path / "git", f"git+{checkout.as_uri()}")
    expected = modules(checkout / "geo_pipeline") | {
        Path(name, path): text
        for name in FOLDERS[1:]
        for path, text in modules(checkout / name).items()
    }
    assert modules(from_wheel) == modules(from_git) == expected

    shutil.rmtree(checkout)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    summary = call(tmp_path / "wheel/bin/geo-pipeline", "demo", cwd=tmp_path, env=environment)
    assert "geo-pipeline ui demo/network.toml" in summary
    with duckdb.connect(tmp_path / "demo/store/warehouse.duckdb", read_only=True) as connection:
        for table in ("forecasts", "fault_episodes", "forecast_accuracy", "change_windows"):
            assert connection.sql(f"SELECT count(*) FROM {table}").pl().item() > 0
