"""Read what netcdf.py writes, and say what is wrong with any other file."""

import atexit
import errno
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary
from zipfile import BadZipFile

import h5netcdf
import numpy as np
import xarray as xr
from xarray.backends import DummyFileManager, H5NetCDFStore

from .._base.results import FORMAT_VERSION
from .._base.types import Array, Attributes
from . import encoding, records
from .heaps import CheckedFile
from .lazy import ReplacedError, deferred, managed
from .locking import as_path
from .netcdf import RESTART_GROUP, TOKEN, Restart
from .parts import flag_labels

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DAMAGE = OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError, BadZipFile


class _ForeignError(ValueError):
    pass


@contextmanager
def reading(name: object) -> Iterator[None]:
    """HDF5 and its wrappers tell of damage in many ways."""
    try:
        yield
    except (_ForeignError, ReplacedError, FileNotFoundError):
        raise
    except _DAMAGE as error:
        # An address that damage has made up is invalid; any other number is the system's fault.
        if getattr(error, "errno", None) not in (None, errno.EINVAL, errno.EOVERFLOW):
            raise
        cause = "its numbers fail their checksum" if "filter" in str(error) else error
        raise ValueError(f"{name} is truncated or damaged ({cause})") from None


class _File(h5netcdf.File):  # type: ignore[misc]
    def __init__(self, name: object, file: Any) -> None:
        self.checked, self._owned = CheckedFile(file), isinstance(name, Path) and file
        if not _SIGNATURE.startswith(self.checked.at(0, len(_SIGNATURE))):
            raise _ForeignError(f"{name} is not a hydrolattice result: it is no NetCDF-4 file")
        super().__init__(self.checked, "r", decode_vlen_strings=True)
        _OPEN[id(self)] = self

    def __del__(self) -> None:
        """Its manager closes it. h5netcdf would also try that with a file that failed to open."""

    def close(self) -> None:
        super().close()
        if self._owned:
            self._owned.close()


_OPEN = WeakValueDictionary[int, _File]()


@atexit.register
def _close_all() -> None:
    """HDF5 would close them after Python has gone, and crash in calling back to their sources."""
    for file in list(_OPEN.values()):
        file.close()


class ResultFile:
    """From a path, or from a binary file object."""

    def __init__(self, source: Any) -> None:
        is_object = hasattr(source, "readinto")
        self.name = name = "this file" if is_object else as_path("path", source)
        if isinstance(name, Path) and not name.is_file():
            raise FileNotFoundError(f"there is no file {name}")
        with reading(name):
            opener = partial(_File, name)
            self.manager = (
                managed(name, opener)
                if isinstance(name, Path)
                else DummyFileManager(opener(source))
            )
            self.attrs = _joined_attributes((file := self.manager.acquire()).attrs)
            self.has_job = RESTART_GROUP in file.groups
            self.version = int(np.ravel(self.attrs.get("format_version", 0))[0])
        if not self.version or "hydrolattice_version" not in self.attrs:
            self.close()
            raise ValueError(f"{name} is not a hydrolattice result: it has no format version")
        if self.version > FORMAT_VERSION:
            self.close()
            raise ValueError(
                f"{name} has format version {self.version}, from a newer hydrolattice; "
                f"this one reads up to version {FORMAT_VERSION}. Upgrade hydrolattice"
            )

    def close(self) -> None:
        self.manager.close()

    @property
    def token(self) -> str | None:
        """That of its raw files, if it is a checkpoint."""
        token = self.attrs.get(TOKEN) if self.has_job else None
        if token is not None and not re.fullmatch("[0-9a-f]+", str(token)):
            raise ValueError(f"{self.name} is damaged: its token is {token!r}")
        return token

    def stored(
        self, group: str | None = None, checks: Mapping[str, Callable[[Any], None]] = {}
    ) -> xr.Dataset:
        """The variables as the file has them, lazily. A check gets each key that is read."""
        with reading(self.name):
            # h5py has its own lock, which unlike xarray's is free after a fork.
            variables, attrs = H5NetCDFStore(self.manager, group, "r", lock=False).load()  # type: ignore[no-untyped-call]
        own = {}
        for name, x in variables.items():
            data = deferred(x.shape, x.dtype, partial(_read, self.name, x, checks.get(name)))
            own[name] = xr.Variable(x.dims, data if x.size else np.zeros(x.shape, x.dtype), x.attrs)
        labels = {name for name, x in own.items() if x.dims[:1] == (name,)}
        return encoding.assembled(own, labels, dict(attrs))

    def restart(self) -> Restart:
        archive = self.stored(RESTART_GROUP)["job"].values
        with reading(self.name):
            return Restart(*records.unpacked(archive), self.token)


def _read(
    name: object, stored: xr.Variable, check: Callable[[Any], None] | None, key: Any
) -> Array:
    with reading(name):
        if check:
            check(key)
        return stored[key].values


def complex_names(names: Mapping[Any, Any]) -> list[str]:
    stems = [name.removesuffix("_real") for name in names if name.endswith("_real")]
    return [stem for stem in stems if f"{stem}_imag" in names]


def joined(real: Array, imag: Array) -> Array:
    values = real.astype(complex)
    values.imag = imag  # a product with 1j would turn an infinity into NaN
    return values


def _joined_attributes(attrs: Mapping[Any, Any]) -> Attributes:
    found = {name: x.item() if isinstance(x, np.generic) else x for name, x in attrs.items()}
    for name in complex_names(found):
        found[name] = complex(found.pop(f"{name}_real"), found.pop(f"{name}_imag"))
    return found


def _read_complex(real: xr.Variable, imag: xr.Variable, key: Any) -> Array:
    return joined(real[key].values, imag[key].values)


def _read_flags(labels: Array, codes: xr.Variable, key: Any) -> Array:
    return np.asarray(labels[codes[key].values], labels.dtype)


def decoded(stored: xr.Dataset, **decoders: Any) -> xr.Dataset:
    """The result that was saved, lazily. xarray's `decoders` of times are off by default."""
    stored = xr.decode_cf(stored, **{"decode_times": False, "decode_timedelta": False, **decoders})
    variables = {str(name): x.to_base_variable() for name, x in stored.variables.items()}
    coords = {str(name) for name in stored.coords}
    for name in complex_names(variables):
        real, imag = variables.pop(f"{name}_real"), variables.pop(f"{name}_imag")
        data = deferred(real.shape, complex, partial(_read_complex, real, imag))
        variables[name] = xr.Variable(real.dims, data, real.attrs)
        coords |= {name} if f"{name}_real" in coords or real.dims == (name,) else set()
    for name, variable in variables.items():
        variable.encoding, variable.attrs = {}, _joined_attributes(variable.attrs)
        if variable.attrs.pop("flag_values", None) is not None:
            labels = flag_labels(variable.attrs)
            data = deferred(variable.shape, labels.dtype, partial(_read_flags, labels, variable))
            variables[name] = xr.Variable(variable.dims, data, variable.attrs)
        elif variable.dtype == object:
            variables[name] = variable.copy(data=variable.values.astype(str))
    kinds = (("M", "decode_times"), ("m", "decode_timedelta"))
    as_numbers = "".join(kind for kind, name in kinds if decoders.get(name) is False)
    return encoding.decode(variables, coords, _joined_attributes(stored.attrs), as_numbers)
