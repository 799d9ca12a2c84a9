"""A fitted two-group model of z-values: its local fdr and its power diagnostics."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import fill
from pdfdr.core.base._types import Array, Columns, Floats
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._reading import Inputs, read, settings
from pdfdr.core.inputs._values import Origin
from pdfdr.core.local._efron_nulls import Null

_FORMAT = 2
"""Of a pickled fit."""


class Curves(NamedTuple):
    """The fit, bin by bin."""

    x: Floats
    counts: Array
    fitted: Floats
    log_lfdr: Floats
    log_lfdr_se: Floats
    null: Null
    far: Array
    """How many values lie under the fit range, and over it."""
    far_null: Floats
    """How many of them the null expects."""
    open_ends: tuple[float, float]
    """Past these the local fdr falls with the null density; infinite if it stays constant."""
    widening: float = 0.0
    """For the mixture, the factor by which the null may be wider than fitted. 0 for the spline."""

    @property
    def lfdr(self) -> Floats:
        return np.exp(self.log_lfdr)

    @property
    def nonnull(self) -> Floats:
        return (1 - self.lfdr) * self.fitted

    def with_far(self) -> tuple[Floats, Floats]:
        """The local fdr and non-null counts, with the far values as one more bin at each end."""
        far = np.minimum(self.lfdr[[0, -1]], self.far_null / np.maximum(self.far, 1))
        return around(self.lfdr, far), around(self.nonnull, (1 - far) * self.far)

    def at(self, z: Floats, log: bool = False) -> Floats:
        """The local fdr, or its logarithm, at flat z-values."""
        return fill(z.size, lambda piece: self._at(z[piece], log))

    def _at(self, z: Floats, log: bool) -> Floats:
        x, width = self.x, (self.x[-1] - self.x[0]) / (self.x.size - 1)
        with np.errstate(all="ignore"):
            place = np.clip((z - x[0]) / width, 0, x.size - 1)
            left = np.fmin(place, x.size - 2).astype(np.intp)
            part = place - left
            if log:
                ends = self.log_lfdr[left] + np.log1p(-part), self.log_lfdr[left + 1] + np.log(part)
                values = np.where(
                    self.log_lfdr[left] == self.log_lfdr[left + 1],
                    self.log_lfdr[left],
                    np.logaddexp(*ends),
                )
            else:
                values = self.lfdr[left] + part * np.diff(self.lfdr)[left]
            for side, beyond in enumerate((z < self.open_ends[0], z > self.open_ends[1])):
                if beyond.any():
                    bound = self._far_bound(z[beyond], side, width)
                    values[beyond] = np.minimum(values[beyond], bound if log else np.exp(bound))
        return values

    def _far_bound(self, z: Floats, side: int, width: float) -> Floats:
        """The log of the null's density over a cautious floor for that of all the tests."""
        delta, sigma = self.null.delta, self.null.sigmas[side]
        if self.widening:  # a heavy tail, worth a tenth of a test or the other far ones
            worth = max(0.1, self.far[side] - 2) * width / sigma
            floor = worth * floor_density(np.clip((z - delta) / sigma, -1e100, 1e100))
            return self.null.log_counts(delta + (z - delta) / self.widening) - np.log(floor)
        # The data are no denser than at the edge, nor than one value over the distance from it.
        distance = np.maximum(np.abs(z - self.open_ends[side]), sigma)
        floor = np.minimum(self.fitted[-side], width / np.minimum(distance, 1e300))
        return self.null.log_counts(z) - np.log(floor)


def floor_density(u: Floats) -> Floats:
    return 4 / (np.pi * (16 + u * u))


def around(middle: Floats, ends: Array) -> Floats:
    return np.concatenate([ends[:1], middle, ends[1:]])


@dataclass(frozen=True, eq=False, repr=False)
class LocfdrFit:
    """The two-group model, fitted to one family of z-values.

    Attributes
    ----------
    estimator
        "spline" or "mixture".
    null
        Which null was fitted: "mle", "theoretical", "central" or "split".
    delta, sigma, pi0
        The null's mean and standard deviation, and the share of tests that follow it.
    sigma_left, sigma_right
        The null's width on each side. They differ only for "split", where `sigma` is their mean.
    delta_se, sigma_se, sigma_left_se, sigma_right_se, pi0_se
        Standard errors by the delta method, for independent tests. "split" has none for
        `delta` and `sigma`.
    efdr, efdr_left, efdr_right
        The local fdr that a typical non-null test gets, overall and on each side. Small is good.
    n_tests, n_far
        How many values there were, and how many of them lay outside `fit_range`.
    fit_range
        The range of z that was binned.
    misfit
        Chi-squared for each degree of freedom of the density fit; over 1.5 is poor.
    note
        Any warnings about the fit.
    """

    null: str
    delta: float
    sigma: float
    sigma_left: float
    sigma_right: float
    pi0: float
    delta_se: float
    sigma_se: float
    sigma_left_se: float
    sigma_right_se: float
    pi0_se: float
    efdr: float
    efdr_left: float
    efdr_right: float
    n_tests: int
    n_far: int
    fit_range: tuple[float, float]
    misfit: float
    note: str
    _curves: Curves = field(compare=False)
    estimator: str = "spline"

    def __getstate__(self) -> dict[str, Any]:
        curves = self._curves._asdict() | {"null": self._curves.null._asdict()}
        return vars(self) | {"_curves": curves, "format": _FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored = state.pop("format", 1)
        if stored > _FORMAT:
            raise ValueError(f"this fit was saved in format {stored}; upgrade pdfdr to open it")
        if stored > 1:
            curves = state["_curves"]
            state["_curves"] = Curves(**curves | {"null": Null(**curves["null"])})
        vars(self).update(state)

    @property
    def bins(self) -> Any:
        """The fit bin by bin, as a dict of arrays.

        `z` is the centre and `count` the tests in the bin; `fitted`, `null` and `nonnull` are
        expected counts; `lfdr` is the local fdr, with `log_lfdr_se`; `fdr_left` and `fdr_right`
        are the tail-area FDR of rejecting the bin and all beyond it.
        """
        c = self._curves
        null = np.exp(c.null.log_counts(c.x))
        nulls, everyone = around(null, c.far_null), around(c.fitted, c.far)
        table: Columns = {
            "z": c.x.copy(),
            "count": c.counts.copy(),
            "fitted": c.fitted.copy(),
            "null": null,
            "nonnull": c.nonnull,
            "lfdr": c.lfdr,
            "fdr_left": np.cumsum(nulls)[1:-1] / np.cumsum(everyone)[1:-1],
            "fdr_right": (np.cumsum(nulls[::-1])[1:-1] / np.cumsum(everyone[::-1])[1:-1])[::-1],
            "log_lfdr_se": c.log_lfdr_se.copy(),
        }
        return table

    def predict(self, z: Any) -> Any:
        """The local fdr at any z-values, in their shape."""
        values = as_array(z, "z")
        inputs = Inputs(values, Origin("z", "position {}".format), tuple(range(values.ndim)))
        return self._predicted(inputs)[()]

    def _at(self, z: Floats, log: bool) -> Floats:
        return self._curves.at(z, log)

    def _predicted(self, inputs: Inputs) -> Floats:
        tests = read([inputs], settings({}, "z", distribution=False))
        tests.warn()
        return tests.layouts[0].restore(self._curves.at(tests.values))

    def power(self, level: Any = 0.2) -> Any:
        """The share of the non-null tests whose local fdr is at most `level`, or at each level."""
        if np.ndim(level):
            return np.array([self.power(each) for each in np.ravel(level)]).reshape(np.shape(level))
        level = min(check.number("level", level, 0, 1, "[]"), 0.99)
        lfdr, nonnull = self._curves.with_far()
        total = nonnull[lfdr <= 0.99].sum()
        return float(nonnull[lfdr <= level].sum() / total) if total else 0.0

    def cutoffs(self, level: float = 0.2) -> tuple[float, float]:
        """Where the local fdr falls to `level` left and right of the peak; NaN if it never does."""
        level, c = check.number("level", level, 0, 1), self._curves
        peak = int(np.where(c.lfdr == c.lfdr.max(), c.fitted, -1).argmax())
        found = []
        for side in slice(peak, None, -1), slice(peak, None):
            x, lfdr = c.x[side], c.lfdr[side]
            i = int((lfdr <= level).argmax())
            found.append(
                float(np.interp(level, lfdr[[i, i - 1]], x[[i, i - 1]])) if i else math.nan
            )
        return found[0], found[1]

    def project(self, factor: float) -> float:
        """The Efdr to expect from a study with `factor` times as many subjects.

        The non-null z-values are moved away from 0 by the square root of the factor.
        """
        factor, c = check.number("factor", factor, 0, 1e6), self._curves
        lfdr, nonnull = c.with_far()
        stretched = np.interp(c.x / math.sqrt(factor), c.x, c.nonnull)
        if stretched.any():
            stretched *= c.nonnull.sum() / stretched.sum()
            null = c.lfdr * c.fitted
            lfdr[1:-1] = null / np.maximum(null + stretched, 1e-300)
        elif factor > 1:
            lfdr[1:-1], stretched = 0, c.nonnull  # all of them have left the null's range
        nonnull[1:-1] = stretched
        return expected_fdr(lfdr, nonnull)

    def _rows(self) -> list[tuple[str, str]]:
        sigmas = ["sigma_left", "sigma_right"] if self.null == "split" else ["sigma"]
        rows = []
        for name in "delta", *sigmas, "pi0":
            error = getattr(self, f"{name}_se")
            rows.append(
                (name, f"{getattr(self, name):.3f}" + (f" (se {error:.3f})" if error > 0 else ""))
            )
        rows += [("efdr", f"{self.efdr:.3f}"), ("power(0.2)", f"{self.power(0.2):.3f}")]
        if self.n_far:
            rows.append(("n_far", f"{self.n_far:,}"))
        return [*rows, ("note", self.note)] if self.note else rows

    def _title(self) -> str:
        mixture = ", mixture" * (self.estimator == "mixture")
        return f"LocfdrFit: {self.n_tests:,} tests, {self.null} null{mixture}"

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(f"  {name:<12}{text}" for name, text in self._rows())])


def expected_fdr(lfdr: Floats, nonnull: Floats) -> float:
    return float(nonnull @ lfdr / nonnull.sum()) if nonnull.any() else 1.0


LocfdrFit.__module__ = "pdfdr.core"  # the name that a pickle stores
