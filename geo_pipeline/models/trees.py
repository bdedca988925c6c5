"""Create CatBoost models with a fixed seed, and convert them to and from bytes."""

import tempfile
from pathlib import Path
from typing import Any


def new_trees(threads: int, **settings: object) -> Any:
    """Return an unfitted CatBoost model that prints nothing and writes no files."""
    from catboost import CatBoost

    fixed = {"random_seed": 0, "allow_writing_files": False, "logging_level": "Silent"}
    return CatBoost({**fixed, "allow_const_label": True, "thread_count": threads, **settings})


def saved(trees: Any) -> bytes:
    """Return a fitted model as bytes, in CatBoost's own format."""
    # CatBoost can save only to a path.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trees.cbm")
        trees.save_model(str(path))
        return path.read_bytes()


def loaded(blob: bytes) -> Any:
    """Return the CatBoost model that `saved` turned into these bytes."""
    from catboost import CatBoost

    return CatBoost().load_model(blob=blob)
