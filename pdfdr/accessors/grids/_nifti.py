"""NIfTI images as DataArrays and back. Their place in space travels in the coordinates."""

from collections.abc import Hashable
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from pdfdr._extras import needing
from pdfdr.core.base._types import Floats

SPACE = "nifti"
"""A scalar coordinate: the code of the space, with the file's affine among its attrs."""
WORLD, _VOXELS = ("x", "y", "z"), ("i", "j", "k")

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_CLOSE = 1e-3  # in mm; headers hold single precision


def is_image(given: object) -> bool:
    return hasattr(type(given), "dataobj") and hasattr(type(given), "affine")


def open_nifti(image: Any) -> xr.DataArray:
    """A NIfTI file or a nibabel image as a DataArray, with `x`, `y` and `z` in millimetres.

    They are its dims, unless the image is oblique: then the dims are `i`, `j` and `k`, and `x`,
    `y` and `z` are 3-D coordinates. A fourth axis is the dim `volume`. It needs the `nifti` extra.

    Examples
    --------
    >>> import nibabel
    >>> image = nibabel.Nifti1Image(np.zeros((3, 2, 2)), np.diag([-2.0, 2, 2, 1]))
    >>> pdfdr.open_nifti(image)["x"].values.tolist()
    [0.0, -2.0, -4.0]
    """
    with needing("nifti"):
        import nibabel
    image = nibabel.load(image) if isinstance(image, str | PathLike) else image
    if not is_image(image) or image.affine is None:
        raise TypeError(
            f"open_nifti takes a path, or an image with an affine; got {type(image).__name__}."
        )
    data, header = np.asarray(image.dataobj).copy(), image.header
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    data = data.reshape(*(*data.shape, 1, 1)[:3], *(n for n in data.shape[3:] if n > 1))
    if data.ndim > 4:
        raise ValueError(f"The image has the shape {data.shape}; select one or a series of maps.")
    affine, attrs = np.array(image.affine, float), {"units": "mm"}
    code = 2
    if hasattr(header, "get_xyzt_units"):
        affine[:3] *= _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
        code = int(header["sform_code"]) or int(header["qform_code"]) or code
    rotation, coords = affine[:3, :3], dict[Hashable, Any]()
    nearest = np.abs(rotation).argmax(axis=0)
    drift = np.abs(rotation * (np.arange(3)[:, None] != nearest)) @ data.shape[:3]
    if len(set(nearest)) == 3 and drift.max() < _CLOSE:
        dims = [WORLD[row] for row in nearest]
        for axis, (dim, row) in enumerate(zip(dims, nearest, strict=True)):
            centres = affine[row, 3] + rotation[row, axis] * np.arange(data.shape[axis])
            coords[dim] = dim, centres.round(4) + 0.0, attrs
    else:
        dims, index = list(_VOXELS), np.indices(data.shape[:3])
        coords = {dim: np.arange(n) for dim, n in zip(dims, data.shape, strict=False)}
        for name, row in zip(WORLD, affine, strict=False):
            coords[name] = dims, np.tensordot(row[:3], index, 1) + row[3], attrs
    facts: dict[str, Any] = {"affine": affine.ravel()}
    if data.ndim == 4:
        dims, coords["volume"] = [*dims, "volume"], np.arange(data.shape[3])
        facts["step"] = float(header.get_zooms()[3])
    return xr.DataArray(data, coords | {SPACE: ((), code, facts)}, dims)


def refuse_other_space(name: str, given: xr.DataArray, array: xr.DataArray) -> None:
    """Refuse an oblique image that lies elsewhere, which a match by voxel cannot show."""
    for axis in WORLD if SPACE in given.coords and SPACE in array.coords else ():
        if (
            given[axis].ndim > 1
            and np.abs(given[axis].variable - array[axis].variable).max() > _CLOSE
        ):
            raise ValueError(
                f"{name}= is an image on another grid than the data's. Resample it first, as with "
                "nilearn.image.resample_to_img."
            )


def _frame(array: xr.DataArray) -> tuple[tuple[str, ...], Floats]:
    """The names of the three axes in the file's order, and the file's affine as far as known."""
    if not set(WORLD) <= set(array.coords):
        raise ValueError(
            "A NIfTI image needs the coordinates x, y and z in millimetres, as pdfdr.open_nifti "
            f"gives them; there are {list(array.coords)}."
        )
    stored = array[SPACE].attrs.get("affine") if SPACE in array.coords else None
    affine = np.eye(4) if stored is None else np.reshape(stored, (4, 4)).astype(float)
    if set(_VOXELS) <= set(array.coords):
        return _VOXELS, affine
    return tuple(WORLD[row] for row in np.abs(affine[:3, :3]).argmax(axis=0)), affine


def spatial_dims(array: xr.DataArray) -> list[Hashable]:
    return [dim for dim in _frame(array)[0] if dim in array.dims]


def voxel_axis(array: xr.DataArray, dim: Hashable) -> int:
    return _frame(array)[0].index(str(dim))


def placed(array: xr.DataArray) -> tuple[xr.DataArray, Floats]:
    """The array on a regular grid in the file's order of axes, and its affine.

    The affine is read from the coordinates; the file's own says only how thick a lone slice is.
    """
    dims, affine = _frame(array)
    array = array.expand_dims([dim for dim in dims if dim not in array.dims]).transpose(*dims, ...)
    for axis, dim in enumerate(dims):
        array = _regular(array, dim, dim in WORLD and affine[WORLD.index(dim), axis] < 0)
    first = array.isel(dict.fromkeys(array.dims[3:], 0))
    world = np.array(
        [first[name].broadcast_like(first).transpose(*dims).values for name in WORLD], float
    )
    some = np.flatnonzero(np.isfinite(world).all(axis=0))
    index = np.array(np.unravel_index(some, first.shape), float)
    free, points = np.array(first.shape) > 1, world.reshape(3, -1)[:, some]
    design = np.vstack([index[free], np.ones(some.size)])
    fitted = np.linalg.solve(design @ design.T, design @ points.T).T
    found = affine.copy()
    found[:3, [*np.flatnonzero(free), 3]] = fitted
    return array, np.where(np.abs(found - affine) < _CLOSE / 10, affine, found.round(7))


def _regular(array: xr.DataArray, dim: str, descending: bool) -> xr.DataArray:
    """Sort along a dim, and put missing cells in any gaps."""
    array = array.sortby(dim, ascending=not descending)
    centres = array[dim].to_numpy()
    if centres.size < 3:
        return array
    step = np.diff(centres)[np.abs(np.diff(centres)).argmin()]
    places = np.rint((centres - centres[0]) / step).astype(int) if step else None
    if places is not None:
        even = np.linspace(centres[0], centres[-1], places[-1] + 1)
    if places is None or np.abs(even[places] - centres).max() > 10 * _CLOSE:
        raise ValueError(f"The cells along {dim!r} are not evenly spaced, as an image's must be.")
    even[places] = centres
    blank = np.nan if array.dtype.kind == "f" else np.zeros((), array.dtype).item()
    return (
        array
        if even.size == centres.size
        else array.reindex({dim: even}, fill_value={array.name: blank})
    )


def to_nifti(array: xr.DataArray, path: str | PathLike[str] | None) -> Any:
    with needing("nifti"):
        import nibabel
    array, affine = placed(array.rename("values"))
    if array.ndim > 4 or array.dtype.kind not in "fiub":
        raise ValueError(
            f"An image holds numbers on x, y, z and at most one more dim; got {array.dtype} on "
            f"{array.dims}."
        )
    data = array.to_numpy()
    whole = data.dtype.kind in "iu" and np.abs(data).max(initial=0) < 2**31
    data = data.astype(np.uint8 if data.dtype == bool else np.int32 if whole else np.float64)
    image = nibabel.Nifti1Image(data, affine)
    space = array[SPACE] if SPACE in array.coords else xr.DataArray(2)
    image.set_sform(affine, int(space))
    image.header.set_xyzt_units("mm")
    if data.ndim == 4:
        image.header.set_zooms((*image.header.get_zooms()[:3], space.attrs.get("step", 1.0)))
    if path is not None:
        nibabel.save(image, path)
    return image


def sampled(array: xr.DataArray, places: dict[Hashable, Floats], order: int = 0) -> Floats:
    """An image's values on the product of some x, y and z, with the axes in their order."""
    from scipy.ndimage import map_coordinates

    array, affine = placed(array)
    if array.ndim != 3:
        raise ValueError(f"The image must be one map; got the dims {array.dims}.")
    grids = dict(zip(places, np.meshgrid(*places.values(), indexing="ij"), strict=True))
    world = np.stack([*(grids[name] for name in WORLD), np.ones_like(grids["x"])])
    voxels = np.tensordot(np.linalg.inv(affine)[:3], world, 1)
    mode = "constant" if order else "grid-constant"
    return map_coordinates(array.to_numpy().astype(float), voxels, None, order, mode, np.nan)


def upright(array: xr.DataArray) -> xr.DataArray:
    """Put an image on the dims x, y and z. An oblique one takes the nearest voxel's value."""
    if set(WORLD) <= set(array.dims):
        return array
    step = np.linalg.norm(placed(array)[1][:3, :3], axis=0).min()
    ends = {name: (float(array[name].min()), float(array[name].max())) for name in WORLD}
    places: dict[Hashable, Floats] = {
        k: np.arange(a, b + step / 2, step) for k, (a, b) in ends.items()
    }
    return xr.DataArray(sampled(array, places), places, name=array.name)
