"""Pages in a real Chromium, which must log no error and request no other file."""

import os
import shutil

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (
        path := os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    ):
        pytest.skip("Chromium is not installed. On Debian: apt install chromium. Or set CHROMIUM.")
    with sync_playwright() as playwright:
        # No name resolves, so nothing of Chromium's own leaves this machine either.
        flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def open_page(browser):
    contexts, problems = [], []

    def opened(path, width=1200):
        size = {"width": width, "height": 900}
        contexts.append(browser.new_context(viewport=size, timezone_id="Pacific/Auckland"))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", problems.append)
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("request", lambda asked: asked.url == path.as_uri() or problems.append(asked.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert problems == []


def traces(page, chart):
    """A chart's lines by their names, each from x to y."""
    found = page.eval_on_selector(chart, "chart => chart.data.map(({name, x, y}) => [name, x, y])")
    return {name: dict(zip(x, y, strict=True)) for name, x, y in found}
