"""Registers the example method in the docstring of an interface.py, as a newcomer would."""

import re
import sys
import textwrap
from types import ModuleType


def register_example(interface, registry, monkeypatch):
    """Import the example's code, add its line to the registry, and return the method's name."""
    code = textwrap.dedent(re.search(r":\n\n(    .*?)\n\nIts line", interface.__doc__, re.S)[1])
    name, module_name, cls = re.search(r'`"(\w+)": "([\w.]+):(\w+)",`', interface.__doc__).groups()
    module = ModuleType(module_name)
    monkeypatch.setitem(sys.modules, module_name, module)
    exec(code, vars(module))
    monkeypatch.setitem(registry.locations, name, f"{module_name}:{cls}")
    return name
