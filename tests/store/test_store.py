import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, make_dataclass

import numpy as np
import polars as pl
import pytest

from geo_pipeline.store.recipe import Recipe
from geo_pipeline.store.serializers import Parquet, Safetensors
from geo_pipeline.store.store import Store


def recipe(folder, fingerprint, compute):
    """With a store of its own, as another process would have."""
    return Recipe(Store(folder), folder / "t.parquet", Parquet(), fingerprint, compute)


def giving(value):
    return lambda: pl.DataFrame({"x": [value]})


def test_a_file_is_computed_again_only_for_another_fingerprint(tmp_path):
    assert recipe(tmp_path, "a", giving(1)).load().item() == 1
    assert recipe(tmp_path, "a", giving(2)).load().item() == 1
    assert recipe(tmp_path, "b", giving(3)).load().item() == 3


@pytest.mark.parametrize("kept", [0, 3, 40, -5])
def test_a_file_cut_short_is_rebuilt(tmp_path, kept):
    first = recipe(tmp_path, "a", giving(1))
    first.load()
    first.path.write_bytes(first.path.read_bytes()[:kept])
    assert recipe(tmp_path, "a", giving(2)).load().item() == 2


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path):
    recipe(tmp_path, "a", giving(1)).load()
    with pytest.raises(ZeroDivisionError):
        recipe(tmp_path, "b", lambda: 1 / 0).load()
    assert recipe(tmp_path, "a", giving(2)).load().item() == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["format.json", "locks", "t.parquet"]


def test_only_one_of_many_threads_computes_a_file(tmp_path):
    def ask(number):
        def slowly():
            time.sleep(0.2)
            return giving(number)()

        return recipe(tmp_path, "a", slowly).load().item()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(ask, range(4)))) == 1


@dataclass
class Inner:
    layers: list[np.ndarray]


@dataclass
class Other:
    layers: list[np.ndarray]


@dataclass
class Outer:
    inner: Inner
    parts: list[Inner | Other | None]
    blob: bytes
    names: list[str]


def test_a_model_comes_back_whole():
    strided = np.arange(12.0).reshape(3, 4).T[::2]
    models = Safetensors(Outer)
    data = models.dump(
        Outer(Inner([strided, np.array([True])]), [Other([]), None, Inner([])], b"\0\xff", ["é"]),
        "f",
    )
    back = models.parse(data)
    assert [layer.tolist() for layer in back.inner.layers] == [strided.tolist(), [True]]
    assert (back.blob, back.names, models.fingerprint(data)) == (b"\0\xff", ["é"], "f")
    assert back.parts == [Other([]), None, Inner([])]
    assert models.parse(models.dump(None, "f")) is None


@dataclass
class Base:
    pass


@dataclass
class Plugged(Base):
    size: int


@dataclass
class Holder:
    method: Base


def test_a_field_may_hold_any_subclass_of_its_type():
    models = Safetensors(Holder)
    assert models.parse(models.dump(Holder(Plugged(3)), "f")) == Holder(Plugged(3))


@pytest.mark.parametrize(("name", "field"), [("Former", "size"), ("Plugged", "former")])
def test_a_model_that_was_stored_under_other_names_is_fitted_again(tmp_path, name, field):
    def model(value):
        path = tmp_path / "m.safetensors"
        return Recipe(Store(tmp_path), path, Safetensors(Holder), "f", lambda: Holder(value))

    model(None).put(Holder(make_dataclass(name, [field])(1)))
    assert model(Plugged(2)).load() == Holder(Plugged(2))
    assert model(Plugged(3)).load() == Holder(Plugged(2))
