"""The manual's pages, and the code on them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in pages for block in pattern.findall(page.read_text())]


def commands(pages=PAGES):
    """The words after the program's name, of each call of it. One may go on in indented lines."""
    calls = (
        re.findall(r"^geo-pipeline (.*(?:\n +.*)*)", block, re.M) for block in blocks("sh", pages)
    )
    return [shlex.split(call, comments=True) for found in calls for call in found]
