"""The one rule that recognises longitude and latitude, and which way a coordinate runs."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

_WORDS = {
    **dict.fromkeys(("lon", "long", "longitude", "rlon"), "east"),
    **dict.fromkeys(("lat", "latitude", "rlat"), "north"),
    **dict.fromkeys(("x", "xc"), "across"),
    **dict.fromkeys(("y", "yc"), "up"),
}
_UNITS = re.compile(r"degrees?[_ ]?(?:(e|east)|n|north)")


def heading(coord: xr.DataArray) -> str:
    """From its units or names: "east" or "north" on a globe, "across" or "up" in a plane, or ""."""
    if spelt := _UNITS.fullmatch(_units(coord)):
        return "east" if spelt[1] else "north"
    names = coord.attrs.get("standard_name"), coord.name
    words = (re.split(r"[_.]", str(name).lower())[-1] for name in names)
    return next((_WORDS[word] for word in words if word in _WORDS), "")


def in_degrees(coord: xr.DataArray, towards: str) -> bool:
    """Whether it is a longitude or a latitude in degrees."""
    return coord.dtype.kind in "fiu" and heading(coord) == towards and _units(coord)[:3] == "deg"


def globe(array: xr.DataArray, dims: Sequence[Hashable]) -> tuple[Hashable, Hashable] | None:
    """The names of longitude and latitude in degrees, if they span two of the dims."""
    usable = [c for c in array.coords.values() if c.ndim and set(c.dims) <= set(dims)]
    usable.sort(key=lambda coord: (coord.ndim, str(coord.name)))
    lon, lat = (next((c for c in usable if in_degrees(c, to)), None) for to in ("east", "north"))
    if lon is None or lat is None or len({*lon.dims, *lat.dims}) != 2:
        return None
    return (lon.name, lat.name) if np.abs(lat).max() <= 90.001 else None


def runs_across(coord: xr.DataArray) -> bool:
    return heading(coord) in ("east", "across")


def runs_up(coord: xr.DataArray) -> bool:
    return heading(coord) in ("north", "up")


def _units(coord: xr.DataArray) -> str:
    return str(coord.attrs.get("units", "degrees")).strip().lower()
