"""Open a classic NetCDF file or a NetCDF-4 file, and give the variables of both in one form."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np

from geo_pipeline.ingest.file_errors import FileError

CLASSIC_SIGNATURES, HDF5_SIGNATURE = (b"CDF\x01", b"CDF\x02"), b"\x89HDF\r\n\x1a\n"
DAMAGED_NETCDF = "this NetCDF file is damaged or cut short. Export it again."


@dataclass(frozen=True)
class NetcdfVariable:
    """A variable. `read` takes a slice for each dimension, and returns the values as stored."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: Mapping[str, Any]
    read: Callable[[tuple[slice, ...]], np.ndarray]

    def text(self, attribute: str) -> str:
        """Return an attribute as text, or an empty text if it is missing."""
        return as_text(self.attributes.get(attribute, ""))


Dataset = tuple[dict[str, NetcdfVariable], dict[str, str]]


def as_text(value: Any) -> str:
    """Return an attribute or a name as text."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.strip("\0 ").encode(errors="replace").decode()


@contextmanager
def as_damage() -> Iterator[None]:
    """Return a context that turns any error of the libraries into FileError."""
    try:
        yield
    except FileError:
        raise
    except Exception:
        raise FileError(DAMAGED_NETCDF) from None


@contextmanager
def open_classic(stream: IO[bytes]) -> Iterator[Dataset]:
    """Yield the variables and the attributes. The values are mapped, and not loaded."""
    from scipy.io import netcdf_file

    with tempfile.TemporaryFile() as file:
        shutil.copyfileobj(stream, file)
        file.seek(0)
        with as_damage():
            dataset = netcdf_file(file, mmap=True)

        def read(name: str, index: tuple[slice, ...]) -> np.ndarray:
            return np.array(dataset.variables[name].data[index])

        variables = {
            name: NetcdfVariable(
                each.dimensions, each.shape, each.data.dtype, each._attributes, partial(read, name)
            )
            for name, each in dataset.variables.items()
        }
        with dataset:
            yield variables, {key: as_text(each) for key, each in dataset._attributes.items()}


@contextmanager
def open_hdf5(stream: IO[bytes]) -> Iterator[Dataset]:
    """Yield the variables and the attributes of the root group."""
    import h5netcdf
    import h5py

    with as_damage():
        with h5py.File(stream) as file:
            for name in file:
                is_inside = isinstance(file.get(name, getlink=True), h5py.HardLink)
                if not is_inside or any(
                    getattr(file[name], kind, None) for kind in ("external", "is_virtual")
                ):
                    raise FileError(f'its variable "{name}" is a link. Export one whole file.')
        dataset = h5netcdf.File(stream, phony_dims="sort", decode_vlen_strings=True)
    with dataset:
        with as_damage():
            variables = {
                name: NetcdfVariable(
                    each.dimensions,
                    each.shape,
                    np.dtype(object if each.dtype is str else each.dtype),
                    dict(each.attrs),
                    each.__getitem__,
                )
                for name, each in dataset.variables.items()
            }
            attributes = {key: as_text(each) for key, each in dataset.attrs.items()}
        yield variables, attributes
