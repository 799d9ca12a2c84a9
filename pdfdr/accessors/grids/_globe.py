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
_VERTICAL = re.compile(
    r"(?:^|_)(?:[pm]?lev(?:el)?s?|depth[tuvw]?|height|alt(?:itude)?|pres(?:sure)?|isobaric\w*|pfull"
    r"|sigma|olevel|zlev)(?:$|_|\d)"
)
_PRESSURES = "pa", "hpa", "kpa", "bar", "mb", "mbar", "millibar", "millibars", "dbar", "decibar"


def heading(coord: xr.DataArray) -> str:
    """By units or name: "east" or "north" on a globe, "across" or "up" in a plane, or ""."""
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


def is_vertical(coord: xr.DataArray) -> bool:
    """By CF's attrs, or by a usual name."""
    if "positive" in coord.attrs or str(coord.attrs.get("axis")).upper() == "Z":
        return True
    names = coord.attrs.get("standard_name"), coord.name
    return _units(coord) in _PRESSURES or any(_VERTICAL.search(str(n).lower()) for n in names)


def is_rotated(coord: xr.DataArray) -> bool:
    """Whether a longitude is counted about another pole than the Earth's."""
    names = {str(coord.attrs.get("standard_name")), str(coord.name).lower()}
    return not names.isdisjoint(("rlon", "grid_longitude"))


def west_end(longitude: xr.DataArray) -> float:
    """The least value that a longitude's convention allows: 0, -180, or its own."""
    low, high = float(longitude.min()), float(longitude.max())
    return next((west for west in (0.0, -180.0) if west <= low and high <= west + 360), low)


def runs_across(coord: xr.DataArray) -> bool:
    return heading(coord) in ("east", "across")


def runs_up(coord: xr.DataArray) -> bool:
    return heading(coord) in ("north", "up")


def _units(coord: xr.DataArray) -> str:
    return str(coord.attrs.get("units", "degrees")).strip().lower()
