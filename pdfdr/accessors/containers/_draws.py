"""The null of `permute` with labels, and what its loaded draws carry."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.core.inputs._scale import Scale
from pdfdr.core.resampling import _permutations
from pdfdr.core.resampling._statistics import scale_of

_STORED_DOF = "own_dof"


class Permutations(_permutations.Permutations):
    """The permutation null distribution of `permute`, for any `null=`.

    It keeps the samples and a seed, and makes its draws again when they are needed. So its memory
    does not grow with the number of draws. `len` gives that number.
    """

    __module__ = "pdfdr"

    def load(self) -> Any:
        """Return all the draws: a frame with a column for each, or an array with a dim "draw"."""
        samples, scheme = self._samples, self._scheme
        scale = scale_of(scheme)
        if isinstance(samples, pd.DataFrame):
            frame = pd.DataFrame(_permutations.draws(samples.to_numpy(), scheme), samples.index)
            frame = frame.rename_axis(columns="draw")
            frame.attrs = scale.as_attrs()
            dof = _permutations.dof(samples.to_numpy(), scheme)
            if np.any(dof != scale.dof_complete):  # as text, which pandas copies and stores well
                frame.attrs[_STORED_DOF] = json.dumps([list(map(str, samples.index)), dof.tolist()])
            return frame

        def each(work: Any, **sizes: int) -> xr.DataArray:
            return xr.apply_ufunc(
                work,
                samples,
                input_core_dims=[samples.dims[-1:]],
                output_core_dims=[list(sizes)],
                kwargs={"scheme": scheme},
                keep_attrs="drop_conflicts",
                dask="parallelized",
                output_dtypes=[float],
                dask_gufunc_kwargs={"output_sizes": sizes},
            )

        draws, own = each(_permutations.draws, draw=scheme.n), each(_permutations.dof)
        if samples.chunks or np.any(own != scale.dof_complete):
            draws = draws.assign_coords({_STORED_DOF: own.variable})
        return draws.rename("t" if scale.stat == "t" else "F").assign_attrs(scale.as_attrs())


def dof_of_loaded_draws(null: object) -> Any:
    """The dof of each test, labelled like the loaded draws that carry it; or None."""
    if not isinstance(null, pd.DataFrame | xr.DataArray) or Scale.of(null.attrs) is None:
        return None
    if isinstance(null, xr.DataArray):
        return null[_STORED_DOF].reset_coords(drop=True) if _STORED_DOF in null.coords else None
    if _STORED_DOF not in null.attrs:
        return None
    (labels, values), ours = json.loads(null.attrs[_STORED_DOF]), list(map(str, null.index))
    known = pd.Series(values, labels)
    if ours != labels:
        sure = known.groupby(level=0).first()[known.groupby(level=0).nunique() == 1]
        known = sure.reindex(ours)
    if known.hasnans:
        raise ValueError(
            "The tests of null= have different numbers of samples, which are kept by their labels, "
            "and those have changed or repeat. Label the samples' table first, and then permute it."
        )
    return known.set_axis(null.index)
