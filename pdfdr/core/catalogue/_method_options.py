"""The keywords that belong to single methods."""

from functools import partial

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._options import REQUIRED, Option
from pdfdr.core.catalogue._keywords import COMMON
from pdfdr.core.grids._spatial import MAX_REACH
from pdfdr.core.local._from_p import DENSITIES

PI0 = Option(
    "pi0",
    None,
    "float or str",
    "The proportion of true null hypotheses, or the name of an estimator of it, as for `pi0`. An "
    "estimator uses the unweighted p-values. If it fails, pi0 is 1 and a warning says so.",
)
LAMBDA = Option("lambda_", None, "float", 'The lambda of the "fixed" estimator, which it implies.')
STOREY_LAMBDA = Option(
    "lambda_",
    0.5,
    "float",
    "pi0 is estimated from the p-values above this value. Their own adjusted value is 1.",
    partial(check.number, low=0, high=1),
)
PFDR = Option(
    "pfdr",
    False,
    "bool",
    "Estimate the positive FDR, which is conditional on rejecting something.",
    check.flag,
)
OFFSET = Option(
    "offset",
    1,
    "0 or 1",
    "With 1, the FDR is controlled, but there are either no rejections or at least 1 / alpha. "
    "With 0, the result is a plain estimate of the FDR.",
    partial(check.integer, low=0, high=1),
)
BASE = Option(
    "base",
    "nfdr",
    '"nfdr" or "bh"',
    "The values to re-rank.",
    partial(check.choice, allowed=("nfdr", "bh")),
)
DENSITY = Option(
    "estimator",
    "grenander",
    "str",
    'How the density of the p-values is estimated. "grenander" assumes only that it decreases, '
    '"mixture" fits beta densities, and "kernel" is the estimate of R\'s qvalue package.',
    partial(check.choice, allowed=DENSITIES),
)
LOCFDR = (
    Option(
        "null",
        "mle",
        "str",
        'The empirical null. "mle" fits a normal distribution to the middle of the z-values. '
        '"theoretical" is N(0, 1). "central" matches the peak of the fitted density, and "split" '
        "does so with a separate width for each side.",
    ),
    Option("bins", 119, "int", "How many bins the histogram has; at most 10,000."),
    Option("spline_df", 7, "int", "The degrees of freedom of the density fit; at most 100."),
    Option(
        "fit_range",
        "auto",
        "str or pair",
        '"auto" leaves far and infinite values out of the density fit, though not out of the '
        'count of tests. "full" spans all values, as R does. A pair of numbers sets the range.',
    ),
    Option(
        "estimator",
        "spline",
        "str",
        '"spline" is Efron\'s, with R\'s numbers. "mixture" fits the null and the effects by one '
        "likelihood: it seldom mistakes noise for effects, and holds when up to half the tests are "
        'effects. Its null is "mle" or "theoretical".',
    ),
)
DRAWS = Option(
    "null",
    REQUIRED,
    "draws",
    "What `permute` gave, or simulated null statistics. For a table those are a frame with a "
    "column for each draw, or a list of its own columns; for an array, one with one more dim, "
    "which in NumPy is the last. Missing draws are left out.",
)
ERRORS = Option(
    "se", REQUIRED, "name or array", "The standard errors. Where one is missing, so is the result."
)
COVARIATE = Option(
    "covariate",
    REQUIRED,
    "name, array or list of them",
    "What is known of each test besides its p-value, numeric or categorical. It must be "
    "independent of the p-value under the null. A test whose covariate is missing is still tested.",
)
FOLDS = Option(
    "folds",
    None,
    "name or array",
    "Labels, such as chromosomes or modules, whose tests stay in one fold. Tests with different "
    "labels must be independent; those that share one need not be.",
)
SPLIT = Option(
    "rng",
    0,
    "int or Generator",
    "Gives another split into folds. By default, the split depends only on the tests' labels.",
    lambda name, rng: int(np.random.default_rng(rng).integers(2**31)) if rng != 0 else 0,
)
REGION = (
    Option(
        "lambda_",
        None,
        "float",
        "pi0 is read from the tests under the pooled draws' quantile 1 - lambda; 0.5 by default.",
    ),
    Option("pi0_cutoff", None, "float", "Read pi0 from the statistics less extreme than this."),
    Option("pi0", None, "float", "Or the value of pi0, if it is known."),
)
WRAP = COMMON["wrap"]
NEIGHBOURS = (
    Option(
        "bandwidth",
        None,
        "float",
        "The sigma, in cells, of the kernel that weighs the neighbours. By default it grows with "
        "the gap.",
        partial(check.number, low=0.5, high=MAX_REACH, ends="[]"),
    ),
    Option(
        "gap",
        None,
        "float",
        "Neighbours within so many cells are left out, since they share a cell's noise. By "
        "default it follows the smoothness of the map along each dim.",
        partial(check.number, low=0, high=MAX_REACH, ends="[]"),
    ),
)
TOUCHING = COMMON["connectivity"], WRAP, COMMON["adjacency"]
POWERS = (
    Option(
        "extent_power",
        0.5,
        "float",
        "The exponent E of the cluster's extent. 0.5 is usual for volumes, and 1 for surfaces.",
        partial(check.number, low=0, high=10, ends="[]"),
    ),
    Option(
        "height_power",
        2,
        "float",
        "The exponent H of the height.",
        partial(check.number, low=0, high=10, ends="[]"),
    ),
)
HEIGHTS = Option(
    "heights",
    "statistic",
    '"statistic" or "z"',
    'With "z", the statistic and its draws are first converted to the z-value that has the '
    "same two-sided p-value. Use that for an F, whose long tail lets single cells outweigh "
    "wide effects. The draws of `permute` know their distribution; otherwise pass `stat` and "
    "`dof`.",
    partial(check.choice, allowed=("statistic", "z")),
)
