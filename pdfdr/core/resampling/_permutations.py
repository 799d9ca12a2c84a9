"""What `permute` gives as its null, and how that is stored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdfdr.core.base._types import Array, Floats
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior, prior_of
from pdfdr.core.linear._regression import flat
from pdfdr.core.resampling import _statistics
from pdfdr.core.resampling._scheme import PermutationScheme, coded

_FORMAT = 2
"""Of a pickled null. It holds plain dicts and arrays."""


class Permutations:
    """Draws from the null, for any `null=`. They are made again from the seed when needed.

    It keeps the samples, so its memory does not grow with the number of draws, which `len` gives.
    """

    __module__ = "pdfdr.core"

    def __init__(self, samples: Any, scheme: PermutationScheme) -> None:
        self._samples, self._scheme = samples, scheme

    def load(self) -> Any:
        """All the draws at once, along one more axis than the statistic has."""
        loaded = draws(self._samples, self._scheme).view(LoadedDraws)
        loaded.attrs = _statistics.scale_of(self._scheme)._asdict()
        loaded.dof = dof(self._samples, self._scheme)
        return loaded

    def __len__(self) -> int:
        return self._scheme.n

    def __repr__(self) -> str:
        return f"<pdfdr null: {len(self):,} arrangements of {self._scheme.observed.size} samples>"

    def __getstate__(self) -> dict[str, Any]:
        parts = self._scheme._asdict()
        plain = {key: x._asdict() for key, x in parts.items() if isinstance(x, Model | Prior)}
        return {"format": _FORMAT, "samples": self._samples, "design": parts | plain}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state.get("format", 1)
        if stored > _FORMAT:
            raise ValueError(f"this null was saved in format {stored}; upgrade pdfdr to open it")
        if stored == 1:
            self._samples, self._scheme = state["_samples"], _from_format_1(*state["_design"])
            return
        parts = state["design"]
        priors = {key: Prior(**parts[key]) for key in ("prior", "priors") if parts[key] is not None}
        self._samples = state["samples"]
        self._scheme = PermutationScheme(**parts | priors | {"model": Model(**parts["model"])})


def _from_format_1(
    kind: str,
    observed: Floats,
    used: Array,
    strata: Any,
    block: int,
    n: int,
    seed: int,
    listed: Any,
    progress: bool,
) -> PermutationScheme:
    """Its strata limit the shuffles but stay out of the model, since its user holds that t."""
    flips, size = kind == "signs", observed.size
    tested = observed[None] - (observed[0] if kind == "correlation" else 0)
    intercept = None if flips else np.zeros(size, np.intp)
    model = Model(
        "mean" if flips else "slope", used, tested, np.empty((0, size)), intercept, kind == "welch"
    )
    values, codes = (np.ones((1, 1)), observed) if flips else coded(model)
    if listed is not None and not flips:
        listed = np.searchsorted(np.unique(observed), listed).astype(float)
    return PermutationScheme(model, flips, values, codes, strata, block, n, seed, listed, progress)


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
    return _statistics.all_draws(flat(samples), scheme).reshape(*samples.shape[:-1], scheme.n)


def dof(samples: Array, scheme: PermutationScheme) -> Floats:
    return _statistics.comparable_dof(flat(samples), scheme).reshape(samples.shape[:-1])


def with_priors(
    scheme: PermutationScheme,
    prior: Prior | None,
    total: Callable[[Callable[[Array], Floats]], Floats],
) -> PermutationScheme:
    """Moderate each draw as the data were. `total` adds a function's results up over all tests."""
    if prior is None:
        return scheme
    sums = total(lambda samples: _statistics.prior_sums(flat(samples), scheme))
    return scheme._replace(prior=prior, priors=prior_of(sums))
