"""The shared keywords: their types, and which of them each call must refuse, and why."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

from pdfdr.core.base import _checks as check

Stat: TypeAlias = Literal["p", "z", "t", "chi2", "f", "neglog10p", "logp"]
Pi0Estimator: TypeAlias = Literal["smoother", "bootstrap", "fixed", "lowest_slope", "mixture"]
Density: TypeAlias = Literal["grenander", "mixture", "kernel"]
NullKind: TypeAlias = Literal["mle", "theoretical", "central", "split"]
Range: TypeAlias = Literal["auto", "full"] | tuple[float, float]
RuleName: TypeAlias = Literal["each", "mean"]


class ArrayOptions(TypedDict, total=False):
    stat: Stat | None
    dof: Any
    alternative: Literal["two-sided", "greater", "less"]
    by: Any
    where: Any
    nan_policy: Literal["omit", "raise"]
    n_tests: int | None
    weights: Any
    output: Literal["probability", "neglog10"]
    progress: bool


class OwnOptions(TypedDict, total=False):
    """The keywords of single methods, for calls that take `method=`."""

    pi0: float | Pi0Estimator | None
    lambda_: float | None
    pfdr: bool
    offset: int
    base: Literal["nfdr", "bh"]
    estimator: Density
    null: NullKind
    bins: int
    spline_df: int
    fit_range: Range


class ArrayMethodOptions(ArrayOptions, OwnOptions, total=False):
    pass


SECOND_INPUTS = "where", "weights", "by", "dof"
"""The keywords that may hold a value for each test."""

_IDLE = {"inplace": False, "pool": False, "output": "probability"}

_NO_COLUMN = dict.fromkeys(("name", "inplace"), "it makes no value for each test")
_NO_SCALE = {"output": "it gives no adjusted values; for those use adjust or steps"}
_REPORT = _NO_COLUMN | _NO_SCALE
_UNWEIGHTED = {"weights": "it has no weighted form; bh has one"}
_COMPLETE = {"n_tests": "it needs every test of the family, not only the smallest p-values"}
_ONE_MAP = {"pool": "it works on one variable at a time; stack them along a new dim"}

_REFUSED: dict[str, dict[str, str]] = {
    "reject": _NO_SCALE,
    "significant": _NO_SCALE,
    "threshold": _NO_COLUMN | {"output": "the threshold is on the scale of the input"},
    "summary": _REPORT,
    "steps": _NO_COLUMN,
    "pi0": _REPORT | _UNWEIGHTED,
    "estimate": _REPORT | _UNWEIGHTED,
    "fit_locfdr": _REPORT,
    "fit_mixture": _REPORT | _UNWEIGHTED | _COMPLETE,
    "empirical_p": _UNWEIGHTED | _COMPLETE,
    "permutation": _UNWEIGHTED | _COMPLETE,
    "pairwise": _ONE_MAP | {"by": "the pairs of a matrix are one family; choose them with where="},
    "field_significance": _REPORT,
    "clusters": _REPORT | _ONE_MAP,
    "cluster_labels": _NO_SCALE | _ONE_MAP,
    "spatial": _ONE_MAP | _COMPLETE | {"weights": "it makes its own from the neighbours"},
    "plot.hist": _REPORT | _UNWEIGHTED | _COMPLETE,
    "plot.pi0": _REPORT | _UNWEIGHTED | _COMPLETE,
    "plot.qq": _REPORT | _UNWEIGHTED,
    "plot.steps": _REPORT,
    "plot.compare": _REPORT,
    "plot.slices": _REPORT | _ONE_MAP,
    "plot.stipple": _REPORT | _ONE_MAP,
}


def screen(verb: str, options: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse unknown keywords, and those that this call could only ignore."""
    check.keywords(verb, options, known)
    for key, reason in _REFUSED.get(verb, {}).items():
        if is_set(options, key):
            raise ValueError(f"{verb} cannot take {key}=: {reason}.")


def is_set(options: Mapping[str, Any], key: str) -> bool:
    value = options.get(key)
    return value is not None and not (isinstance(value, str | bool) and value == _IDLE.get(key))
