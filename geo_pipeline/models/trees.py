"""CatBoost's trees, fitted the same way each time and kept as bytes."""

import tempfile
from pathlib import Path
from typing import Any


def new_trees(threads: int, **settings: object) -> Any:
    from catboost import CatBoost

    fixed = {"random_seed": 0, "allow_writing_files": False, "logging_level": "Silent"}
    return CatBoost({**fixed, "allow_const_label": True, "thread_count": threads, **settings})


def saved(trees: Any) -> bytes:
    """CatBoost's own format, which it writes only to a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trees.cbm")
        trees.save_model(str(path))
        return path.read_bytes()


def loaded(blob: bytes) -> Any:
    from catboost import CatBoost

    return CatBoost().load_model(blob=blob)
