"""The shared keywords and their help, each written once."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

from pdfdr.core.base._options import Option

Pi0Estimator: TypeAlias = Literal["smoother", "bootstrap", "fixed", "lowest_slope", "mixture"]
RuleName: TypeAlias = Literal["each", "mean"]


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
    Option("null", None, "draws",
           "What `permute` gave, or simulated statistics. The p-values are then those of "
           "`empirical_p`, pooled within each family, unless `stat` names a distribution."),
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
           "on the scale of the values; nilearn's argument of this name is our `min_size`. With "
           "draws in `null` each cluster gets a p-value, and a decision keeps those whose `p_mass` "
           "is at most `alpha`."),
    Option("min_size", 1, "int",
           "Leave out clusters of fewer cells. The FDR of what remains is no longer guaranteed, "
           "though each `tdp` is."),
    Option("connectivity", 1, "int or array",
           "4 or 8 neighbours in 2-D, and 6, 18 or 26 in 3-D. Or as in scipy.ndimage: 1 joins "
           "cells that share a face, the number of dims joins all that touch, and a structuring "
           "array works too."),
    Option("adjacency", None, "sparse matrix",
           "Which cells are neighbours, for sensors and surfaces: over all the cells of a map, or "
           "over one dim, such as the sensors of sensors by time. A DataFrame, or MNE's pair "
           "(matrix, names), is matched by name; a bare matrix goes by position."),
    Option("wrap", None, "dim or list", "A periodic dim or axis, such as longitude, or several."),
    Option("effect", None, "name or array",
           "The size of each effect, which gives a sign where the statistic has none."),
    Option("tdp_shift", None, "int",
           "With draws in `null`, sets of so many cells or fewer get a `tdp` of 0, for better "
           "bounds on large ones. It is 27, or a fiftieth of a small map. Choose it beforehand."),
    Option("sets", None, "mask, labels or mapping",
           "A mask; a column or map of labels, where a map's 0 is no set; or a mapping from each "
           "set's name to the labels of its tests, or to its mask. Those may overlap, and may list "
           "tests that are absent."),
    Option("groups", None, "labels",
           "One for each sample. Two groups give a t: the second in sorted or categorical order "
           "minus the first. More give an F."),
    Option("against", None, "numbers or times",
           "One for each sample. The effect is the slope, which against times is per year."),
    Option("within", None, "labels, or several",
           "Strata, such as pairs or sites, each with a mean of its own. Draws stay inside them."),
    Option("confounds", None, "names, table or list of arrays",
           "What to allow for, such as age and batch. Numbers get a slope; text and categories a "
           "mean for each label, so make numbered batches one of those."),
    Option("equal_var", False, "bool",
           "Pool the variance of two groups, as every other design does, and not use Welch's t."),
    Option("moderate", False, "bool",
           "Let each test's variance borrow from all the others, as in limma. For few samples."),
    Option("serial", False, "bool",
           "The samples are evenly spaced in time order, and their noise is AR(1)."),
    Option("flip", False, "bool",
           "Flip the signs of the residuals and do not shuffle: for unequal variances. It assumes "
           "symmetric noise."),
    Option("block", None, "int", "Keep runs of so many samples together, for time series."),
    SHARED["check"],
    Option("ax", None, "Axes", "Where to draw; by default on a new figure."),
)}
"""The parameters that many calls name themselves."""
# fmt: on


CLUSTERING = "cluster_threshold", "min_size", "connectivity", "wrap", "adjacency", "effect"


def is_set(options: Mapping[str, object], key: str) -> bool:
    value, known = options.get(key), SHARED.get(key) or COMMON.get(key)
    idle = known and known.default
    return value is not None and not (type(value) is type(idle) and value == idle)
