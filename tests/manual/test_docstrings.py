"""Every source file, public class and public function says what it is or what it returns."""

import ast
import re

from geo_pipeline.assets.pipeline import NAMED_ASSETS
from tests.manual.pages import ROOT

FOLDERS = ("geo_pipeline", "assets", "resources", "benchmarks", "docs", "examples")
SOURCES = sorted({path.resolve() for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")})


def is_unexplained(node, path):
    docstring = ast.get_docstring(node)
    if not docstring or not isinstance(node, ast.FunctionDef):
        return not docstring
    # An asset's docstring describes its table to the operator.
    is_asset = path.parent.name == "assets" and node.name in NAMED_ASSETS
    returns_nothing = node.returns is None or ast.unparse(node.returns) in ("None", "NoReturn")
    return not (is_asset or returns_nothing or re.search(r"\b(return|yield)", docstring, re.I))


def test_every_public_name_has_a_docstring_and_a_function_says_what_it_returns():
    unexplained = []
    for path in SOURCES:
        module = ast.parse(path.read_text())
        public = [
            node
            for node in module.body
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_")
        ]
        unexplained += [
            f"{path.relative_to(ROOT)}: {getattr(node, 'name', 'the module')}"
            for node in (module, *public)
            if is_unexplained(node, path)
        ]
    assert unexplained == []
