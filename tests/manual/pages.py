"""List the manual's pages, and extract their code blocks and commands."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language, pages=PAGES):
    """Return the text of each code block in this language, in the order of the pages."""
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in pages for block in pattern.findall(page.read_text())]


def commands(pages=PAGES):
    """Return the arguments of each `geo-pipeline` call. A call may continue on indented lines."""
    pattern = re.compile(r"^geo-pipeline (.*(?:\n +.*)*)", re.MULTILINE)
    calls = (call for block in blocks("sh", pages) for call in pattern.findall(block))
    return [shlex.split(call, comments=True) for call in calls]
