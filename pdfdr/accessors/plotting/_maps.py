"""The pictures of grids: gathers their numbers for `pdfdr.plot`."""

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from pdfdr.accessors._call import Column, with_signs_of_effect
from pdfdr.accessors.containers._auxiliary import decoded_array
from pdfdr.accessors.containers._variables import dims_of, index_of
from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._globe import (
    globe,
    heading,
    is_rotated,
    runs_across,
    runs_up,
)
from pdfdr.accessors.grids._lines import filled
from pdfdr.accessors.plotting._decided import (
    Decided,
    Pictures,
    refuse_many,
    titled,
    warn_of_undrawn,
)
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.grids._clusters import peak_ranks
from pdfdr.core.inputs._statistic import SIGNED, neglog10
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._methods import Need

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
            Or the places of the slices, in the coordinate's units; or "peaks", to cut through
            the peak of each cluster, from the largest down, in at most `n` slices.
        background
            What to draw beneath: for a brain, an image, its path or its DataArray, on any grid;
            otherwise an array on the map's own.

        Examples
        --------
        >>> ax = voxels["z"].fdr.plot.slices(method="locfdr", alpha=0.2, cuts=[-10, 10])
        """
        from pdfdr.plot import _slices

        n = check.integer("n", n, 1, 400)
        peaks = isinstance(cuts, str) and cuts == "peaks"
        needs = [Need.GRID] * peaks
        options = with_signs_of_effect(self._fdr._obj, column, options)
        made = self._decided("plot.slices", column, method, alpha, rule, options, needs)
        drawn = _Drawn.of(made, "plot.slices", 3, along)
        field = drawn.evidence()
        signs = made.tests.extras.get("effect", made.tests.extras.get("signs"))
        if signs is not None and made.tests.statistic.kind not in SIGNED:
            signed = np.where(drawn.shaped(signs) < 0, -field, field)
            field = field.copy(data=signed).rename(f"{field.name}, with the sign of the effect")
        found, brain = field.copy(data=drawn.shaped(made.rejected)), _nifti.SPACE in field.coords
        labels = field.copy(data=drawn.shaped(_cluster_peaks(made))) if peaks else None
        if brain:
            labels = None if labels is None else _nifti.upright(labels)
            field, found = _nifti.upright(field), _nifti.upright(found.astype(float)) == 1
        default = "z" if brain else field.dims[-1]
        along = default if along is None else dims_of([along], field.dims, "along")[0]
        sample = None
        if labels is not None:
            first = labels.where(labels > 0).fillna(np.inf).min(list(set(field.dims) - {along}))
            ranked = first.to_series().loc[np.isfinite].nsmallest(n)
            cuts = ranked.index.sort_values() if len(ranked) else None
        if background is not None and brain:
            known = isinstance(background, xr.DataArray)
            image = decoded_array(
                "background", background if known else _nifti.open_nifti(background)
            )
            sample = partial(_nifti.sampled, image, order=1)
        elif background is not None:
            sample = partial(_nearest, drawn.on_grid("background", background))
        across, up = sorted((d for d in field.dims if d != along), key=lambda d: str(d) * brain)
        plane = (up, across) if runs_across(field[up]) else (across, up)
        for dim in plane:
            field, found = filled(field, dim, np.nan), filled(found, dim, False)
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
        levels: Any = None,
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
            unless `dim` says otherwise; `ax` and the result are then arrays of axes. The
            contrasts of `regress` get panels by default.
        cmap, vmin, vmax, robust, levels
            The colours, as in xarray; `levels` is a number of steps, or their edges.
            All panels share them.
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
        array = made.call.container.grid(made.key)[0]
        if col is None and array.ndim >= 3 and "contrast" in array.dims:
            col = "contrast"
        elif isinstance(col, str) and col in array.coords and array[col].ndim == 1:
            (col,) = array[col].dims
        grid = _Drawn.of(made, "plot.stipple", 2 if col is None else 3, col, x, y)
        shown = grid.evidence()
        found = shown.copy(data=grid.shaped(made.rejected))
        if not isinstance(field, bool):
            shown = grid.on_grid("field", field)
        if col is not None:
            (col,) = dims_of([col], shown.dims, "col")
            refuse_many(shown.sizes[col])
        beneath = np.ravel(np.array(ax, object))[0] if field is False else None
        first = shown if col is None else shown.isel({col: 0})
        names = _axes_of(first, x, y, beneath)
        drawn = first.reset_coords(drop=True).assign_coords({k: first[k].variable for k in names})
        on_globe = globe(drawn, first.dims) == names
        if transform is None and on_globe and is_rotated(first[names[0]]):
            transform = _rotated_pole(first, self._fdr._obj, np.ravel(np.array(ax, object))[0])
        if all(first[name].dtype.kind in "fiu" for name in names):
            warn_of_undrawn(found & ~np.isfinite(found[names[0]] + found[names[1]]), "no place")
        own = {name: shown[name].to_numpy() for name in set(names) & set(first.dims)}
        for name in own:
            shown, found = filled(shown, name, np.nan), filled(found, name, False)
        maps = [(shown, found.to_numpy(), made.title())]
        if col is not None:
            parts = [
                (shown.isel({col: i}), found.isel({col: i}).values, label)
                for i, label in enumerate(index_of(shown, col))
            ]
            maps = [(part, own, f"{label}: {made.title(own.sum())}") for part, own, label in parts]
        colours = _maps.colours(
            shown.to_numpy(), cmap, vmin, vmax, check.flag("robust", robust), levels
        )
        in_plane = runs_across(first[names[0]]) and runs_up(first[names[1]])
        look = _maps.Look(
            names, own, on_globe, in_plane, hatch, transform, None if field is False else colours
        )
        wrap = None if col_wrap is None else check.integer("col_wrap", col_wrap, 1, 36)
        return _maps.stipple(maps, look, wrap, ax)


class _Drawn(NamedTuple):
    """The grid of a picture: that of the tests, without the spare dims of length 1."""

    made: Decided
    spare: list[Hashable]

    @classmethod
    def of(cls, made: Decided, verb: str, ndim: int, *named: Hashable) -> "_Drawn":
        """A dim that the call has `named` is never spare. One that runs in the plane goes last."""
        array = made.call.container.grid(made.key)[0]
        single = [dim for dim in array.dims if array.sizes[dim] == 1 and dim not in named]
        own = _nifti.spatial_dims(array)
        single.sort(key=lambda dim: (dim in own, bool(heading(array[dim]))))
        spare = single[: max(array.ndim - ndim, 0)]
        if (left := array.ndim - len(spare)) != ndim:
            remedy = "Select one first, as with .sel()" + (", or pass col=." if left == 3 else ".")
            raise ValueError(
                f"{verb} draws one map with {ndim} dims; got the dims "
                f"{check.listing(array.dims)}. {remedy}"
            )
        return cls(made, spare)

    def _labelled(self, flat: Any) -> xr.DataArray:
        array = self.made.call.container.grid(self.made.key)[0]
        return xr.DataArray(self.made.shaped(flat), array.coords, array.dims).squeeze(self.spare)

    def shaped(self, flat: Any) -> Any:
        return self._labelled(flat).to_numpy()

    def on_grid(self, name: str, given: object) -> xr.DataArray:
        return self.made.call.container.on_grid(name, given, self.made.key).squeeze(self.spare)

    def evidence(self) -> xr.DataArray:
        made, statistic = self.made, self.made.tests.statistic
        values, name = made.tests.values, titled([made.key]) or statistic.kind
        if statistic.kind in ("p", "logp"):
            values, name = neglog10(values, statistic.kind == "logp"), "-log10 p"
        name += f", {made.contrast()}" if made.contrast() else ""
        return self._labelled(values).rename(name)


def _cluster_peaks(made: Decided) -> Floats:
    """Each cluster's rank in size at its peak, and 0 elsewhere."""
    asked = made.call.clustering(made.chosen, Rule(made.alpha, made.by_mean), made.key)
    return peak_ranks(made.tests, asked, made.rejected)


def _nearest(array: xr.DataArray, places: dict[Hashable, Floats]) -> Floats:
    labelled = array.assign_coords({dim: array[dim] for dim in places}).sortby(list(places))
    return labelled.sel(places, method="nearest").transpose(*places).to_numpy()


def _axes_of(field: xr.DataArray, x: Any, y: Any, beneath: Any) -> tuple[Hashable, Hashable]:
    """What goes across and upwards: what is given, what `beneath` shows, or else the usual."""
    if (x is None) != (y is None):
        raise ValueError("Pass both x= and y=, or neither.")
    if x is not None:
        known = {*field.dims, *(name for name, c in field.coords.items() if c.ndim)}
        if not known >= {x, y} or len({*field[x].dims, *field[y].dims}) < 2:
            raise ValueError(
                f"x= and y= must be coordinates that span the grid, among "
                f"{check.listing(sorted(known, key=str))}; got {check.listing((x, y))}."
            )
        return x, y
    up, across = field.dims
    choices = [(across, up), (up, across)]
    if runs_across(field[up]) or runs_up(field[across]):
        choices.reverse()
    plane = [coord for coord in field.coords.values() if coord.ndim == 2]
    found = [[c.name for c in plane if runs(c)] for runs in (runs_across, runs_up)]
    if all(found):
        choices.insert(2 * bool(set(field.dims) & set(field.xindexes)), (found[0][0], found[1][0]))
    if beneath is None or not beneath.has_data():
        return choices[0]
    return max(choices, key=lambda names: _likeness(field, names, beneath))


def _likeness(field: xr.DataArray, names: tuple[Hashable, Hashable], ax: "Axes") -> tuple[int, int]:
    """On how many sides the axes show these coordinates: by their labels, and by their extent."""
    labelled = spanned = 0
    meshes = [c.get_coordinates() for c in ax.collections if hasattr(c, "get_coordinates")]
    for side, (name, label) in enumerate(
        zip(names, (ax.get_xlabel(), ax.get_ylabel()), strict=True)
    ):
        coord = field[name]
        titles = (coord.attrs.get("long_name"), coord.attrs.get("standard_name"), name)
        labelled += " ".join(label.partition("[")[0].split()) in map(str, titles)
        if coord.dtype.kind in "fiu":
            shown = meshes[-1][..., side] if meshes else ax.dataLim.get_points()[:, side]
            low, high = float(coord.min()), float(coord.max())
            slack = 0.6 * (high - low) / max(min(coord.shape) - 1, 1)
            spanned += np.allclose([shown.min(), shown.max()], [low, high], 0, slack)
    return labelled, spanned


def _rotated_pole(field: xr.DataArray, obj: Any, ax: Any) -> Any:
    """Cartopy's system for rotated coordinates, from CF's grid mapping; None on plain axes."""
    if not hasattr(ax, "projection"):
        return None
    from cartopy.crs import RotatedPole

    for each in (*field.coords.values(), *getattr(obj, "data_vars", {}).values()):
        if "grid_north_pole_latitude" in each.attrs:
            keys = (
                "grid_north_pole_longitude",
                "grid_north_pole_latitude",
                "north_pole_grid_longitude",
            )
            return RotatedPole(*(float(each.attrs.get(key, 0)) for key in keys))
    if isinstance(ax.projection, RotatedPole):
        return ax.projection
    raise ValueError(
        "The grid has a rotated pole, but no grid mapping says where. Pass transform="
        'cartopy.crs.RotatedPole(...), or open the file with decode_coords="all".'
    )
