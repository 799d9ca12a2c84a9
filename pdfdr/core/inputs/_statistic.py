"""What the values are, and their conversion to p-values, log p-values and z-values."""

import math
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import fill
from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._tails import log_chi2_tail, log_f_tail

RANGES = {
    "p": (0.0, 1.0),
    "z": (-math.inf, math.inf),
    "t": (-math.inf, math.inf),
    "chi2": (0.0, math.inf),
    "f": (0.0, math.inf),
    "neglog10p": (0.0, math.inf),
    "logp": (-math.inf, 0.0),
    "r": (-1.0, 1.0),
    "1-p": (0.0, 1.0),
    "e": (0.0, math.inf),
}
SIGNED = ("z", "t", "r")
SCALES_OF_P = ("p", "logp", "neglog10p", "1-p")
DOF_COUNT = {"t": 1, "r": 1, "chi2": 1, "f": 2}
ALTERNATIVES = ("two-sided", "greater", "less")

TINY = 1e-280
"""Under this a p-value, or a multiple of it, is too near underflow to be trusted."""
LN10 = math.log(10)

_NORMAL_DOF = 1e11  # past this t is normal, to better accuracy than its own tail is computed


class Declared(NamedTuple):
    """What a file's header says that its values are."""

    kind: str
    dof: tuple[float, ...]

    def __str__(self) -> str:
        listed = ", ".join(f"{each:g}" for each in self.dof)
        dof = f", dof=({listed})" if self.dof[1:] else f", dof={listed}" * bool(self.dof)
        return f'stat="{self.kind}"{dof}'


class Statistic(NamedTuple):
    """The null distribution of the values, and the tail that is tested."""

    kind: str = "p"
    alternative: str = "two-sided"
    dof: tuple[Floats, ...] = ()
    """Each is 0-d, or flat like the values."""

    def at(self, positions: slice | Array) -> "Statistic":
        """The same for some of the values."""
        return self._replace(dof=tuple(d[positions] if d.ndim else d for d in self.dof))

    @property
    def two_sided(self) -> bool:
        return self.kind in SIGNED and self.alternative == "two-sided"

    def orient(self, values: Floats) -> Floats:
        """Negated if small values are the extreme ones; its own inverse."""
        return -values if self.kind in ("p", "logp") or self.alternative == "less" else values

    def extremity(self, values: Floats) -> Floats:
        """Values on a scale where larger is stronger evidence."""
        return np.abs(values) if self.two_sided else self.orient(values)

    def p(self, values: Floats) -> Floats:
        if self.kind == "p":
            return values
        return fill(values.size, lambda s: self.at(s)._tail(values[s], log=False))

    def logp(self, values: Floats) -> Floats:
        return fill(values.size, lambda s: self.at(s)._tail(values[s], log=True))

    def z(self, values: Floats) -> Floats:
        """A signed statistic as z, through the smaller tail, which keeps its precision."""
        if self.kind == "z":
            return values
        from scipy.special import ndtri_exp

        log_tail = self._replace(alternative="greater").logp(np.abs(values))
        return np.where(values == 0, 0.0, np.copysign(ndtri_exp(log_tail), values))

    def _tail(self, values: Floats, log: bool) -> Floats:
        with np.errstate(divide="ignore", under="ignore", over="ignore"):
            if self.kind == "p":
                return np.log(values)
            if self.kind == "logp":
                return values if log else np.exp(values)
            if self.kind == "neglog10p":
                return values * -LN10 if log else 10.0**-values
            if self.kind == "1-p":
                return np.log1p(-values) if log else 1 - values
            if self.kind == "e":
                return 0.0 - np.log(np.maximum(values, 1)) if log else 1 / np.maximum(values, 1)
            if self.kind == "r":
                t = values * np.sqrt(self.dof[0] / ((1 - values) * (1 + values)))
                return self._replace(kind="t")._tail(t, log)
            x, sides = self.extremity(values), 2 if self.two_sided else 1
            p = self._upper_tail(x) * sides
            far = np.flatnonzero((p < TINY) & (x < np.inf))
            result = np.log(p) if log else p
            if far.size:
                exact = self.at(far)._far_log_tail(x[far]) + math.log(sides)
                result[far] = exact if log else np.exp(exact)
            return result

    def _upper_tail(self, x: Floats) -> Floats:
        from scipy import special

        if self.kind == "z":
            return special.ndtr(-x)
        if self.kind == "t":
            return special.stdtr(np.minimum(self.dof[0], 1e18), -x)
        tail = special.chdtrc if self.kind == "chi2" else special.fdtrc
        return np.where(x == np.inf, 0.0, tail(*self.dof, x))

    def _far_log_tail(self, x: Floats) -> Floats:
        from scipy.special import log_ndtr

        if self.kind == "z":
            return log_ndtr(-x)
        if self.kind == "chi2":
            return log_chi2_tail(x, self.dof[0])
        if self.kind == "f":
            return log_f_tail(np.log(x), *self.dof)
        dof = np.minimum(self.dof[0], _NORMAL_DOF)
        tail = log_f_tail(2 * np.log(x), np.ones_like(dof), dof) - math.log(2)
        return np.where(dof < _NORMAL_DOF, tail, log_ndtr(-x))


def neglog10(values: Floats, log: bool) -> Floats:
    """-log10 of probabilities, or of their natural logarithms; never -0.0."""
    with np.errstate(divide="ignore"):
        return 0.0 - (values / LN10 if log else np.log10(values))
