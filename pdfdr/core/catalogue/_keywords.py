"""The shared keywords: their types and help, and which of them each call refuses, and why."""

from collections.abc import Mapping
from typing import Literal, TypeAlias, TypedDict

from pdfdr.core.base._options import Option

Stat: TypeAlias = Literal["p", "z", "t", "chi2", "f", "neglog10p", "logp", "r", "1-p", "e"]
Pi0Estimator: TypeAlias = Literal["smoother", "bootstrap", "fixed", "lowest_slope", "mixture"]
Density: TypeAlias = Literal["grenander", "mixture", "kernel"]
Range: TypeAlias = Literal["auto", "full"] | tuple[float, float]
RuleName: TypeAlias = Literal["each", "mean"]


class ArrayOptions(TypedDict, total=False):
    stat: Stat | None
    dof: object
    alternative: Literal["two-sided", "greater", "less"]
    by: object
    where: object
    nan_policy: Literal["omit", "raise"]
    n_tests: object
    weights: object
    output: Literal["probability", "neglog10"]
    progress: bool
    check: bool


class OwnOptions(TypedDict, total=False):
    """The keywords of single methods, for calls that take `method=`."""

    pi0: float | Pi0Estimator | None
    lambda_: float | None
    pfdr: bool
    offset: int
    base: Literal["nfdr", "bh"]
    estimator: Density | Literal["spline"]
    se: object
    covariate: object
    rng: object
    null: object
    bins: int
    spline_df: int
    fit_range: Range
    pi0_cutoff: float | None
    bandwidth: float | None
    gap: float | None


class MapOptions(ArrayOptions, OwnOptions, total=False):
    """For calls that name the remaining keywords themselves."""


class ArrayMethodOptions(MapOptions, total=False):
    wrap: object


# fmt: off
SHARED = {option.name: option for option in (
    Option("stat", None, "str",
           'What the values are: "p", "z", "t", "chi2", "f", "neglog10p", "logp", "r" (a '
           'correlation), "1-p" (as FSL stores it) or "e" (an e-value). The default is "p", and '
           '"z" for locfdr and with simulated nulls.'),
    Option("dof", None, "number, name or array",
           'The degrees of freedom: a pair for "f", and the number of samples less 2 for "r".'),
    Option("alternative", "two-sided", "str", '"two-sided", "greater" or "less", for z and t.'),
    Option("by", None, "name, array or list of them",
           "One family for each group. Tests with a missing key form a family of their own."),
    Option("dim", None, "name or list of names",
           "The dims that one family spans; all of them by default."),
    Option("where", None, "mask or name",
           "Tests outside the mask are not checked or counted, and come back missing."),
    Option("nan_policy", "omit", "str",
           '"omit" leaves missing values missing and uncounted; "raise" refuses them.'),
    Option("n_tests", None, "int, name or mapping",
           "The size of each family, if only its smallest p-values were kept; at most 1e15. Sizes "
           "that differ come as a column, or as a mapping from family to size."),
    Option("weights", None, "name or array", "Prior weights, rescaled to mean 1 in each family."),
    Option("pool", False, "bool", "Whether the listed columns form one family, and not one each."),
    Option("output", "probability", "str", '"probability", or "neglog10", which never underflows.'),
    Option("name", None, "label or list of labels",
           "The result's name. Unlike the default name, it may overwrite a column."),
    Option("inplace", False, "bool", "Change the object itself, and return it."),
    Option("progress", False, "bool", "Draw a progress bar over the families."),
    Option("check", True, "bool",
           "False skips the warnings about what the values look like. Errors stay."),
)}
COMMON = {option.name: option for option in (
    Option("column", None, "label or list of labels",
           "The column or variable that holds the tests, or several."),
    Option("axis", None, "int or tuple", "The axes that one family spans; all of them by default."),
    Option("method", "bh", "str",
           "A name from `pdfdr.methods()`, or R's or statsmodels' name for it. Its own keywords go "
           "along."),
    Option("alpha", 0.05, "float", "The level, between 0 and 1."),
    Option("rule", "each", "str",
           '"mean", for a local method, rejects the largest set whose mean local fdr is at most '
           "`alpha`."),
    Option("cluster_threshold", None, "float",
           "Cluster the cells at or beyond this value, and not the rejected ones. It is a height, "
           "on the scale of the values; nilearn's argument of this name is our `min_size`."),
    Option("min_size", 1, "int",
           "Leave out clusters of fewer cells. The FDR of what remains is no longer guaranteed, "
           "though each `tdp` is."),
    Option("connectivity", 1, "int or array",
           "4 or 8 neighbours in 2-D, and 6, 18 or 26 in 3-D. Or as in scipy.ndimage: 1 joins "
           "cells that share a face, the number of dims joins all that touch, and a structuring "
           "array works too."),
    Option("adjacency", None, "sparse matrix",
           "Which cells are neighbours, for sensors and surfaces: over all the cells of a map, or "
           "over one dim, such as the sensors of sensors by time."),
    Option("wrap", None, "dim or list", "A periodic dim or axis, such as longitude, or several."),
    Option("effect", None, "name or array",
           "The size of each effect, which gives a sign where the statistic has none."),
    Option("tdp_shift", None, "int",
           "With draws in `null`, sets of so many cells or fewer get a `tdp` of 0, for better "
           "bounds on large ones. It is 27, or a fiftieth of a small map. Choose it beforehand."),
    Option("groups", None, "labels",
           "Two labels, one for each sample. The statistic is the second in sorted or categorical "
           "order minus the first, by Welch's t. A sample without a label is left out."),
    Option("against", None, "numbers or times",
           "One for each sample. The statistic is the t of the correlation, which covers a trend."),
    Option("within", None, "labels", "Strata, such as sites or pairs: shuffle only inside each."),
    Option("block", None, "int", "Keep runs of so many samples together, for time series."),
    Option("equal_var", False, "bool", "Use the pooled t for `groups`."),
    Option("ax", None, "Axes", "Where to draw; by default on a new figure."),
)}
"""The parameters that many calls name themselves."""
# fmt: on

_NO_COLUMN = dict.fromkeys(("name", "inplace"), "it makes no value for each test")
_NO_SCALE = {"output": "it gives no adjusted values; for those use adjust or steps"}
_REPORT = _NO_COLUMN | _NO_SCALE
_UNWEIGHTED = {"weights": "it has no weighted form; bh has one"}
_COMPLETE = {"n_tests": "it needs every test of the family, not only the smallest p-values"}
ONE_MAP = {"pool": "it works on one variable at a time; stack them along a new dim"}
ESTIMATES = tuple(
    (key, "the values are estimates, whose distribution se= gives")
    for key in ("stat", "alternative")
)

_REFUSED: dict[str, dict[str, str]] = {
    "reject": _NO_SCALE,
    "significant": _NO_SCALE,
    "threshold": _NO_COLUMN | {"output": "the threshold is on the scale of the input"},
    "summary": _REPORT,
    "steps": _NO_COLUMN,
    "pi0": _REPORT
    | _UNWEIGHTED
    | {"n_tests": "pi0 cannot be estimated without the large p-values"},
    "estimate": _REPORT | _UNWEIGHTED,
    "fit_locfdr": _REPORT,
    "fit_mixture": _REPORT | _UNWEIGHTED | _COMPLETE,
    "diagnose": _REPORT | _UNWEIGHTED | {"check": "checking is all that it does"},
    "empirical_p": _UNWEIGHTED | _COMPLETE,
    "ash": _NO_SCALE,
    "intervals": _NO_SCALE | _UNWEIGHTED | dict(ESTIMATES),
    "pairwise": ONE_MAP | {"by": "the pairs of a matrix are one family; choose them with where="},
    "field_significance": _REPORT,
    "clusters": _REPORT | ONE_MAP,
    "cluster_labels": _NO_SCALE | ONE_MAP,
    "plot.hist": _REPORT | _UNWEIGHTED | _COMPLETE,
    "plot.pi0": _REPORT | _UNWEIGHTED | _COMPLETE,
    "plot.qq": _REPORT | _UNWEIGHTED,
    "plot.locfdr": _REPORT,
    "plot.power": _REPORT,
    "plot.boundary": _REPORT,
    "plot.volcano": _REPORT,
    "plot.manhattan": _REPORT,
    "plot.matrix": _REPORT | ONE_MAP | {"by": "the pairs of a matrix are one family"},
    "plot.steps": _REPORT,
    "plot.compare": _REPORT,
    "plot.slices": _REPORT | ONE_MAP,
    "plot.stipple": _REPORT | ONE_MAP,
}


def refused_by(verb: str) -> Mapping[str, str]:
    """The shared keywords that a call could only ignore, and why."""
    return _REFUSED.get(verb, {})


def is_set(options: Mapping[str, object], key: str) -> bool:
    value, idle = options.get(key), SHARED[key].default if key in SHARED else None
    return value is not None and not (isinstance(value, str | bool) and value == idle)
