"""The null distribution that `permute` returns."""

import math
import os
from typing import Any

import numpy as np

from pdfdr.core.base._types import Array, Floats
from pdfdr.core.linear._centring import as_matrix
from pdfdr.core.resampling import _statistics, _storage
from pdfdr.core.resampling._scheme import PermutationScheme


class Permutations:
    """The permutation null distribution of `permute`, for any `null=`.

    It keeps the samples and a seed, and makes its draws again when they are needed. So its memory
    does not grow with the number of draws. `len` gives that number.
    """

    __module__ = "pdfdr.core"

    def __init__(self, samples: Any, scheme: PermutationScheme) -> None:
        self._samples, self._scheme = samples, scheme

    def load(self) -> Any:
        """Return the statistics of all the draws, with one more axis than the observed ones."""
        loaded = draws(self._samples, self._scheme).view(LoadedDraws)
        loaded.attrs = _statistics.scale_of(self._scheme).as_attrs()
        loaded.dof = dof(self._samples, self._scheme)
        return loaded

    def __len__(self) -> int:
        return self._scheme.n

    def __repr__(self) -> str:
        return f"<pdfdr null: {len(self):,} draws of {self._scheme.observed.size} samples>"

    def __getstate__(self) -> dict[str, Any]:
        return _storage.to_state(self._samples, self._scheme)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._samples, self._scheme = _storage.from_state(state)


class LoadedDraws(np.ndarray[Any, np.dtype[np.float64]]):
    """An array of draws that keeps its statistic and dof when indexed, copied or pickled."""

    __module__ = "pdfdr.core"
    attrs: dict[str, Any] = {}  # noqa: RUF012
    dof: Floats | None = None

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if isinstance(part, LoadedDraws) and self.dof is not None and part.size:
            part.attrs, part.dof = (
                self.attrs,
                np.broadcast_to(self.dof[..., None], self.shape)[key][..., 0],
            )
        return part

    def copy(self, order: Any = "C") -> Any:
        other = super().copy(order)
        vars(other).update(vars(self))
        return other

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        make, arguments, state = np.ndarray.__reduce__(self)  # type: ignore[str-unpack]
        return make, arguments, (state, vars(self))

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state[0])
        vars(self).update(state[1])


def draws(samples: Array, scheme: PermutationScheme) -> Floats:
    """The statistics of every draw. The samples lie along the last axis, and so will the draws."""
    n_tests, limit = math.prod(samples.shape[:-1]), _memory_limit()
    if (needed := 8 * n_tests * scheme.n) > limit:
        raise ValueError(
            f"{scheme.n:,} draws of {n_tests:,} tests need {needed / 1e9:,.1f} GB, and the limit "
            f"is the {limit / 1e9:,.1f} GB of memory that this process can have. Pass the null "
            "itself as null=, without load(): it makes its draws a few at a time."
        )
    return _statistics.all_draws(as_matrix(samples), scheme).reshape(*samples.shape[:-1], scheme.n)


def _memory_limit() -> float:
    """In bytes: the machine's memory, or any lower cap on this process. Windows tells neither."""
    if not hasattr(os, "sysconf"):
        return math.inf
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([installed, *(cap for cap in caps if cap != resource.RLIM_INFINITY)])


def dof(samples: Array, scheme: PermutationScheme) -> Floats:
    return _statistics.comparable_dof(as_matrix(samples), scheme).reshape(samples.shape[:-1])
