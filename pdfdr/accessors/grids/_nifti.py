"""NIfTI images as DataArrays and back. Their place in space travels in the coordinates."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr._extras import needing
from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._statistic import DOF_COUNT, Declared

SPACE = "nifti"
"""A scalar coordinate: the code of the space, with the file's affine among its attrs."""
WORLD, _VOXELS = ("x", "y", "z"), ("i", "j", "k")

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_CLOSE = 1e-3
"""In mm, or in voxels if those are smaller: more than a header's single precision can blur."""
_SUFFIXES = ".nii", ".nii.gz", ".img", ".hdr", ".mgz"
_INTENTS = {2: "r", 3: "t", 4: "f", 5: "z", 6: "chi2", 22: "p", 23: "logp", 24: "neglog10p"}
_SPM = re.compile(rb"SPM\{([TF])_\[([0-9.,]+)\]")
_OTHER_GRID = (
    "{} is an image on another grid than {}. Resample it first, as with "
    "nilearn.image.resample_to_img."
)


def is_image(given: object) -> bool:
    return hasattr(type(given), "dataobj") and hasattr(type(given), "affine")


def is_image_path(given: object) -> bool:
    return isinstance(given, str | PathLike) and str(given).lower().endswith(_SUFFIXES)


def open_nifti(image: Any, *, dim: Hashable = "volume") -> xr.DataArray:
    """A NIfTI file or a nibabel image as a DataArray, with `x`, `y` and `z` in millimetres.

    They are its dims, unless the image is oblique: then the dims are `i`, `j` and `k`, and `x`,
    `y` and `z` are 3-D coordinates. A fourth axis is `dim`. It needs the `nifti` extra.

    A list of images on one grid is stacked along `dim`, and the keys of a dict of them label it.

    Returns
    -------
    DataArray
        If the header names a statistic, the attrs `nifti_stat` and `nifti_dof` do.

    Examples
    --------
    >>> import nibabel
    >>> image = nibabel.Nifti1Image(np.zeros((3, 2, 2)), np.diag([-2.0, 2, 2, 1]))
    >>> pdfdr.open_nifti(image)["x"].values.tolist()
    [0.0, -2.0, -4.0]
    """
    if isinstance(image, Mapping):
        return _stacked(list(image.values()), dim).assign_coords({dim: list(image)})
    if isinstance(image, Iterable) and not isinstance(image, str | xr.DataArray):
        stack = _stacked(list(image), dim)
        if isinstance(image, pd.Series) and not isinstance(image.index, pd.RangeIndex):
            return stack.assign_coords({dim: image.index.to_numpy()})
        return stack
    one = _opened(image)
    return one.rename(volume=dim) if "volume" in one.dims and dim != "volume" else one


def _stacked(images: list[Any], dim: Hashable) -> xr.DataArray:
    if not images:
        raise ValueError("open_nifti got no images. If they came from a glob, check its pattern.")
    first, parts = _opened(images[0]), []
    for i, each in enumerate(images):
        name, one = (
            f"Image {i}" + (f", {each}," if is_image_path(each) else ""),
            _opened(each) if i else first,
        )
        if one.ndim != 3:
            raise ValueError(f"{name} holds several volumes. Stack maps, or open it by itself.")
        fitted: xr.DataArray | None
        try:
            fitted = on_the_grid_of("", one, first).transpose(*first.dims)
            refuse_other_space("", fitted, first)
        except ValueError:
            fitted = None
        if fitted is None or one.size != first.size:
            raise ValueError(_OTHER_GRID.format(name, "the first"))
        parts.append(fitted.to_numpy())
    return xr.DataArray(np.stack(parts, axis=-1), first.coords, (*first.dims, dim))


def _opened(image: Any) -> xr.DataArray:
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
    if getattr(image.dataobj, "slope", 1) != 1 and _are_scaled_labels(data):
        data = np.rint(data) + 0.0
    if data.ndim > 4:
        raise ValueError(f"The image has the shape {data.shape}; select one or a series of maps.")
    # As a header holds it, so that an image lies in one place before and after it is saved.
    affine = np.asarray(image.affine, np.float32).astype(str).astype(float)
    attrs, code = {"units": "mm"}, 2
    if hasattr(header, "get_xyzt_units"):
        affine[:3] *= _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
        code = int(header["sform_code"]) or int(header["qform_code"]) or code
    rotation, coords = affine[:3, :3], dict[Hashable, Any]()
    nearest = np.abs(rotation).argmax(axis=0)
    drift = np.abs(rotation * (np.arange(3)[:, None] != nearest)) @ data.shape[:3]
    if len(set(nearest)) == 3 and drift.max() < _tolerance(affine):
        dims, digits = [WORLD[row] for row in nearest], round(1 - math.log10(_tolerance(affine)))
        for axis, (dim, row) in enumerate(zip(dims, nearest, strict=True)):
            centres = affine[row, 3] + rotation[row, axis] * np.arange(data.shape[axis])
            coords[dim] = dim, centres.round(digits) + 0.0, attrs
    else:
        dims, index = list(_VOXELS), np.indices(data.shape[:3])
        coords = {dim: np.arange(n) for dim, n in zip(dims, data.shape, strict=False)}
        for name, row in zip(WORLD, affine, strict=False):
            coords[name] = dims, np.tensordot(row[:3], index, 1) + row[3], attrs
    facts: dict[str, Any] = {"affine": affine.ravel()}
    if data.ndim == 4:
        dims, coords["volume"] = [*dims, "volume"], np.arange(data.shape[3])
        facts["step"] = float(header.get_zooms()[3])
    return xr.DataArray(data, coords | {SPACE: ((), code, facts)}, dims, attrs=_statistic(header))


def _are_scaled_labels(data: Floats) -> bool:
    """Whether the values are whole numbers that were saved scaled, as masks and atlases are.

    Rounding must merge no values, or it would erase a map of small ones.
    """
    rounded = np.rint(data)
    close = np.abs(data - rounded).max() < 1e-4 and rounded.any()
    return bool(close and np.unique(rounded).size == np.unique(data).size)


def _statistic(header: Any) -> dict[str, Any]:
    """What the intent code says that the values are, or SPM's description."""
    if not hasattr(header, "get_intent"):
        return {}
    kind = _INTENTS.get(int(header["intent_code"]))
    dof = [float(header[f"intent_p{i + 1}"]) for i in range(DOF_COUNT.get(kind or "", 0))]
    if kind is None and (spm := _SPM.search(header["descrip"].item())):
        kind, dof = spm[1].decode().lower(), list(map(float, spm[2].split(b",")))
    known = {"nifti_dof": dof} if dof and min(dof) > 0 else {}
    return {} if kind is None else {"nifti_stat": kind} | known


def declared(array: xr.DataArray) -> Declared | None:
    if "nifti_stat" not in array.attrs:
        return None
    dof = np.ravel(array.attrs.get("nifti_dof", [])).tolist()
    return Declared(str(array.attrs["nifti_stat"]), tuple(dof))


def _tolerance(affine: Floats) -> float:
    """The distance in mm within which two places are one."""
    return _CLOSE * min(1.0, 10 * float(np.linalg.norm(affine[:3, :3], axis=0).min()) or 1.0)


def on_the_grid_of(name: str, given: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """Cut an image to the data's voxels, under the data's own labels; or refuse it."""
    if SPACE not in given.coords or not set(WORLD + _VOXELS) & set(array.dims):
        return given
    tolerance, both = _tolerance(_frame(given)[1]), SPACE in array.coords
    if both and set(_frame(given)[0]) != set(_frame(array)[0]):
        raise ValueError(_OTHER_GRID.format(f"{name}=", "the data's"))
    for dim in spatial_dims(given):
        if dim in array.coords and array[dim].ndim <= 1 and (both or dim in array.dims):
            distance = np.abs(np.subtract.outer(array[dim].to_numpy(), given[dim].to_numpy()))
            if np.any(distance.min(axis=-1) > tolerance):
                raise ValueError(_OTHER_GRID.format(f"{name}=", "the data's"))
            given = given.isel({dim: distance.argmin(axis=-1)})
            given = given.assign_coords({dim: array[dim].variable})
    return given


def refuse_other_space(name: str, given: xr.DataArray, array: xr.DataArray) -> None:
    """Refuse an oblique image that lies elsewhere, which a match by voxel cannot show."""
    for axis in WORLD if SPACE in given.coords and SPACE in array.coords else ():
        if axis in given.coords and axis in array.coords and axis not in given.dims:
            distance = np.abs(given[axis].variable - array[axis].variable).max()
            if given[axis].ndim and distance > _tolerance(_frame(given)[1]):
                raise ValueError(_OTHER_GRID.format(f"{name}=", "the data's"))


def _frame(array: xr.DataArray) -> tuple[tuple[str, ...], Floats]:
    """The names of the three axes in the file's order, and the file's affine as far as known."""
    stored = array[SPACE].attrs.get("affine") if SPACE in array.coords else None
    affine = np.eye(4) if stored is None else np.reshape(stored, (4, 4)).astype(float)
    if not set(WORLD) & set(array.dims) and set(_VOXELS) & set(array.coords):
        return _VOXELS, affine
    return tuple(WORLD[row] for row in np.abs(affine[:3, :3]).argmax(axis=0)), affine


def spatial_dims(array: xr.DataArray) -> list[Hashable]:
    """Those of an image; none if it is no image."""
    return [dim for dim in _frame(array)[0] if dim in array.dims and SPACE in array.coords]


def stacks_images(array: xr.DataArray, dim: Hashable) -> bool:
    own = spatial_dims(array)
    return bool(own) and dim not in own


def voxel_size(array: xr.DataArray, dim: Hashable) -> float | None:
    """The step of an image's lattice along a dim, in the dim's units; None if it has none.

    It is the file's, unless the cells are evenly spaced at another, as after a stride.
    """
    if dim not in spatial_dims(array) or "affine" not in array[SPACE].attrs:
        return None
    dims, affine = _frame(array)
    size = 1.0 if dim in _VOXELS else float(np.abs(affine[:3, dims.index(str(dim))]).max())
    steps = np.diff(np.sort(array[dim].to_numpy())) / size
    if steps.size > 1 and np.ptp(steps) < 0.01 and abs(steps[0] - 1) > 0.01:
        return float(steps.mean() * size) or None
    return size if np.all(np.abs(steps - np.rint(steps)) < 0.01) else None


def voxel_steps(array: xr.DataArray, own: list[Hashable]) -> Floats:
    """A column for each of some spatial dims: from one cell to the next, in millimetres."""
    dims, affine = _frame(array)
    steps = affine[:3, [dims.index(str(dim)) for dim in own]]
    for i, dim in enumerate(own):
        own_steps = np.diff(np.unique(array[dim]))
        size = voxel_size(array, dim) or (float(own_steps.min()) if own_steps.size else 1.0)
        steps[:, i] *= size if dim in _VOXELS else size / np.abs(steps[:, i]).max()
    return steps


def placed(array: xr.DataArray) -> tuple[xr.DataArray, Floats]:
    """The array on a regular grid in the file's order of axes, and its affine.

    The affine is read from the coordinates. The file's own says how thick a lone slice is, and
    where a projection lies: at the file's first slice.
    """
    dims, affine = _frame(array)
    if not set(WORLD) <= set(array.coords):
        array = _with_places(array, dims, affine)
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
    return array, np.where(np.abs(found - affine) < _tolerance(affine) / 10, affine, found.round(7))


def _with_places(array: xr.DataArray, dims: tuple[str, ...], affine: Floats) -> xr.DataArray:
    """Give a projected image the coordinates that it has lost."""
    if not spatial_dims(array) or not set(spatial_dims(array)) <= set(array.coords):
        raise ValueError(
            "A NIfTI image needs the coordinates x, y and z in millimetres, as pdfdr.open_nifti "
            f"gives them; there are {list(array.coords)}."
        )
    if dims != _VOXELS:
        lost = {x: affine[row, 3] for row, x in enumerate(WORLD) if x not in array.coords}
        return array.assign_coords(lost)
    array = array.assign_coords({dim: 0 for dim in dims if dim not in array.coords})
    index = [array[dim].variable.to_base_variable() for dim in dims]
    return array.assign_coords(
        {
            x: index[0] * a + index[1] * b + index[2] * c + d
            for x, (a, b, c, d) in zip(WORLD, affine, strict=False)
        }
    )


def _regular(array: xr.DataArray, dim: str, descending: bool) -> xr.DataArray:
    """Sort along a dim, and put missing cells in any gaps."""
    array = array.sortby(dim, ascending=not descending)
    centres = array[dim].to_numpy()
    if centres.size < 2:
        return array
    step = voxel_size(array, dim) or np.abs(np.diff(centres)).min()
    places = np.rint(np.abs(centres - centres[0]) / step).astype(int) if step else None
    if places is not None:
        even = np.linspace(centres[0], centres[-1], places[-1] + 1)
    if places is None or np.abs(even[places] - centres).max() > 0.01 * step:
        raise ValueError(f"The cells along {dim!r} are not evenly spaced, as an image's must be.")
    even[places] = centres
    blank = np.nan if array.dtype.kind == "f" else np.zeros((), array.dtype).item()
    if even.size == centres.size:
        return array
    return array.reindex({dim: even}, fill_value={array.name: blank})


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
    image = (nibabel.Nifti1Image if max(data.shape) < 2**15 else nibabel.Nifti2Image)(data, affine)
    space = array[SPACE] if SPACE in array.coords else xr.DataArray(2)
    image.set_sform(affine, int(np.ravel(space)[0]))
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
        return placed(array)[0]
    step = np.linalg.norm(placed(array)[1][:3, :3], axis=0).min()
    ends = {name: (float(array[name].min()), float(array[name].max())) for name in WORLD}
    places: dict[Hashable, Floats] = {
        k: np.arange(a, b + step / 2, step) for k, (a, b) in ends.items()
    }
    return xr.DataArray(sampled(array, places), places, name=array.name)
