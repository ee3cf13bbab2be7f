"""The variables of a NetCDF file, classic or HDF5, and their values as CF defines them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from streamkf.errors import InputError


class Variable(NamedTuple):
    dimensions: tuple[str, ...]  # without that of a text's characters
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    stored: Any

    def text(self, name: str) -> str:
        value = self.attributes.get(name, "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def values(self) -> Any:
        """Unpacked, and with NaN for each that is marked as missing or is not valid."""
        raw, own = np.asarray(self.stored[...]), self.attributes
        if raw.dtype.kind not in "iuf":
            return _texts(raw)
        marks = [own[name] for name in ("_FillValue", "missing_value") if name in own]
        low, high = own.get("valid_range", (own.get("valid_min"), own.get("valid_max")))
        filled = np.hstack([[], *marks]).astype(raw.dtype if raw.dtype.kind == "f" else float)
        absent = np.isin(raw, filled)
        absent |= (False if low is None else raw < low) | (False if high is None else raw > high)
        if "scale_factor" in own or "add_offset" in own:
            raw = raw * _decimal(own.get("scale_factor", 1)) + _decimal(own.get("add_offset", 0))
            raw = np.char.mod("%.12g", raw).astype(float)
        return np.where(absent, np.nan, raw) if absent.any() else raw


def _decimal(number: Any) -> float:
    """A factor that was 0.01 before it was stored in 32 bits."""
    return float(str(np.ravel(number)[0]))


def _texts(raw: Any) -> Any:
    if raw.dtype == "S1" and raw.ndim:
        raw = np.ascontiguousarray(raw).view(f"S{raw.shape[-1]}")[..., 0]
    cells = (c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in raw.flat)
    return np.array([" ".join(cell.split()) for cell in cells], object).reshape(raw.shape)


@contextmanager
def opened(file: BinaryIO) -> Iterator[dict[str, Variable]]:
    start = file.read(4)
    file.seek(0)
    if start == b"CDF\x05":
        raise InputError("is NetCDF with 64-bit data; convert it with nccopy -k netCDF-4")
    if start.startswith(b"CDF"):
        from scipy.io import netcdf_file

        stored: Any = netcdf_file(file, mmap=False).variables
        yield {n: _variable(own, own.data.dtype, own._attributes) for n, own in stored.items()}
    else:
        import h5netcdf

        with h5netcdf.File(file, "r", phony_dims="access") as root:
            yield {
                n: _variable(own, own.dtype, dict(own.attrs)) for n, own in root.variables.items()
            }


def _variable(stored: Any, kind: Any, attributes: Mapping[str, Any]) -> Variable:
    count = len(stored.shape) - (kind == "S1")
    return Variable(stored.dimensions[:count], stored.shape[:count], attributes, stored)
