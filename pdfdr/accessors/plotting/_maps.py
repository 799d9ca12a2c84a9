"""The pictures of grids: gathers their numbers for `pdfdr.plot`."""

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pdfdr.accessors._call import Column
from pdfdr.accessors.containers._variables import dims_of, index_of
from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._globe import globe, runs_across, runs_up
from pdfdr.accessors.plotting._decided import Decided, Pictures, refuse_many, titled
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.inputs._statistic import neglog10

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MapPictures(Pictures):
    def slices(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        along: Hashable | None = None,
        n: int = 20,
        cuts: Any = None,
        background: Any = None,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """A montage of a 3-D map: the discoveries coloured by sign, over the rest in grey.

        The colour bar is grey up to the threshold. A map from `open_nifti` has its left and right
        marked, with the left on the left.

        Parameters
        ----------
        along
            The dim to slice along: z for a brain, and otherwise the last.
        n
            At most so many slices, evenly spaced among those that hold tests; up to 400.
        cuts
            Or the places of the slices, in the coordinate's units.
        background
            What to draw beneath: for a brain, an image, its path or its DataArray, on any grid;
            otherwise an array on the map's own.

        Examples
        --------
        >>> ax = voxels["z"].fdr.plot.slices(method="locfdr", alpha=0.2, cuts=[-10, 10])
        """
        from pdfdr.plot import _slices

        n = check.integer("n", n, 1, 400)
        made = self._decided("plot.slices", column, method, alpha, rule, options)
        field = _evidence(made, "plot.slices", 3)
        found, brain = field.copy(data=made.shaped(made.rejected)), _nifti.SPACE in field.coords
        if brain:
            field, found = _nifti.upright(field), _nifti.upright(found.astype(float)) == 1
        default = "z" if brain else field.dims[-1]
        along = default if along is None else dims_of([along], field.dims, "along")[0]
        sample = None
        if background is not None and brain:
            known = isinstance(background, xr.DataArray)
            image = background if known else _nifti.open_nifti(background)
            sample = partial(_nifti.sampled, image, order=1)
        elif background is not None:
            sample = partial(
                _nearest, made.call.container.on_grid("background", background, made.key)
            )
        across, up = sorted((d for d in field.dims if d != along), key=lambda d: str(d) * brain)
        plane = (up, across) if runs_across(field[up]) else (across, up)
        look = _slices.Montage(
            along, plane, n, None if cuts is None else np.ravel(cuts).tolist(), brain, sample
        )
        return _slices.slices(field, found.to_numpy(), look, made.title(), ax)

    def stipple(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        field: object = True,
        x: Hashable | None = None,
        y: Hashable | None = None,
        col: Hashable | None = None,
        col_wrap: int | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        robust: bool = False,
        hatch: str = "....",
        transform: Any = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """A 2-D field with its significant cells hatched, and its missing ones grey.

        Parameters
        ----------
        field
            What to colour: a DataArray or a variable's name, such as the trend that was tested.
            True is the statistic itself, and False only hatches what `ax` already shows.
        x, y
            The coordinates to draw against, of one dim or of two. By default they are the dims,
            or 2-D longitude and latitude if the dims have no labels.
        col, col_wrap
            A third dim, to give a panel each, and how many go in a row. The panels are one family
            unless `dim` says otherwise; `ax` and the result are then arrays of axes.
        cmap, vmin, vmax, robust
            The colours, as in xarray. All panels share them.
        hatch
            A Matplotlib hatch pattern.
        transform
            The coordinates' own system, for axes with a map projection. On Cartopy's, longitude
            and latitude need none.

        Examples
        --------
        >>> ax = voxels.isel(height=14).fdr.plot.stipple("p", field="effect")
        """
        from pdfdr.plot import _maps

        made = self._decided("plot.stipple", column, method, alpha, rule, options)
        shown = _evidence(made, "plot.stipple", 2 + (col is not None))
        found = shown.copy(data=made.shaped(made.rejected))
        if not isinstance(field, bool):
            shown = made.call.container.on_grid("field", field, made.key)
        maps = [(shown, found.to_numpy(), made.title())]
        if col is not None:
            (col,) = dims_of([col], shown.dims, "col")
            refuse_many(shown.sizes[col])
            parts = [
                (shown.isel({col: i}), found.isel({col: i}).values, label)
                for i, label in enumerate(index_of(shown, col))
            ]
            maps = [(part, own, f"{label}: {made.title(own.sum())}") for part, own, label in parts]
        if (x is None) != (y is None):
            raise ValueError("Pass both x= and y=, or neither.")
        first = maps[0][0]
        known = {*first.dims, *(name for name, c in first.coords.items() if c.ndim)}
        names = _default_axes(first) if x is None else (x, y)
        if not known >= set(names) or len({dim for name in names for dim in first[name].dims}) < 2:
            raise ValueError(
                f"x= and y= must be coordinates that span the grid, among "
                f"{check.listing(sorted(known, key=str))}; got {check.listing(names)}."
            )
        colours = _maps.colours(shown.to_numpy(), cmap, vmin, vmax, check.flag("robust", robust))
        drawn = first.reset_coords(drop=True).assign_coords({k: first[k].variable for k in names})
        kind = (
            globe(drawn, first.dims) == names,
            runs_across(first[names[0]]) and runs_up(first[names[1]]),
        )
        look = _maps.Look(names, *kind, hatch, transform, None if field is False else colours)
        wrap = None if col_wrap is None else check.integer("col_wrap", col_wrap, 1, 36)
        return _maps.stipple(maps, look, wrap, ax)


def _evidence(made: Decided, verb: str, ndim: int) -> xr.DataArray:
    array, statistic = made.call.container.grid(made.key)[0], made.tests.statistic
    if array.ndim != ndim:
        raise ValueError(
            f"{verb} draws one map with {ndim} dims; got the dims {check.listing(array.dims)}. "
            f"Select one first, as with .sel(){', or pass col=' * (array.ndim == 3)}."
        )
    values, name = made.tests.values, titled([made.key]) or statistic.kind
    if statistic.kind in ("p", "logp"):
        values, name = neglog10(values, statistic.kind == "logp"), "-log10 p"
    return xr.DataArray(made.shaped(values), array.coords, array.dims, name)


def _nearest(array: xr.DataArray, places: dict[Hashable, Floats]) -> Floats:
    labelled = array.assign_coords({dim: array[dim] for dim in places}).sortby(list(places))
    return labelled.sel(places, method="nearest").transpose(*places).to_numpy()


def _default_axes(field: xr.DataArray) -> tuple[Hashable, Hashable]:
    """What goes across and upwards: the dims, unless they are bare beside 2-D coordinates."""
    up, across = field.dims
    if not set(field.dims) & set(field.xindexes):
        plane = [coord for coord in field.coords.values() if coord.ndim == 2]
        found = [[c.name for c in plane if runs(c)] for runs in (runs_across, runs_up)]
        if all(found):
            return found[0][0], found[1][0]
    return (up, across) if runs_across(field[up]) or runs_up(field[across]) else (across, up)
