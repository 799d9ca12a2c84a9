"""The core's public functions that give a value for each test.

The accessor methods of the same names describe the options in full.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import Axis, call, method_call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.catalogue._keywords import (
    ArrayMethodOptions,
    ArrayOptions,
    Density,
    NullKind,
    Pi0Estimator,
    Range,
)
from pdfdr.core.procedures import _pairwise
from pdfdr.core.procedures._decisions import wants_neglog10
from pdfdr.core.resampling import _empirical


def _adjust(
    verb: str, values: ArrayLike, axis: Axis, method: str, options: Mapping[str, Any]
) -> Floats:
    made, chosen = method_call(verb, values, axis, method, options)
    return made.run(lambda study: study.adjust(chosen, wants_neglog10(options)))[0]


def adjust(
    p: ArrayLike, axis: Axis = None, *, method: str = "bh", **options: Unpack[ArrayMethodOptions]
) -> Floats:
    """Adjusted values by any method, under our name, R's or statsmodels'.

    `axis` gives the axes that one family spans; by default the whole array is one family.

    Examples
    --------
    >>> core.adjust([[0.01, 0.04], [0.03, 0.5]], axis=1, method="fdr_bh")
    array([[0.02, 0.04],
           [0.06, 0.5 ]])
    """
    return _adjust("adjust", p, axis, method, options)


def bh(
    p: ArrayLike,
    axis: Axis = None,
    *,
    pi0: float | Pi0Estimator | None = None,
    lambda_: float | None = None,
    **options: Unpack[ArrayOptions],
) -> Floats:
    """Benjamini-Hochberg adjusted p-values; with `pi0`, the adaptive form.

    Examples
    --------
    >>> core.bh([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04 , 0.053, 0.053, 0.5  ])
    """
    return _adjust("bh", p, axis, "bh", {"pi0": pi0, "lambda_": lambda_, **options})


def by(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Benjamini-Yekutieli adjusted p-values, valid under any dependence.

    Examples
    --------
    >>> core.by([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.083, 0.111, 0.111, 1.   ])
    """
    return _adjust("by", p, axis, "by", options)


def bonferroni(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Bonferroni adjusted p-values, m p.

    Examples
    --------
    >>> core.bonferroni([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04, 0.16, 0.12, 1.  ])
    """
    return _adjust("bonferroni", p, axis, "bonferroni", options)


def sidak(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Sidak adjusted p-values, 1 - (1 - p)^m.

    Examples
    --------
    >>> core.sidak([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.039, 0.151, 0.115, 0.938])
    """
    return _adjust("sidak", p, axis, "sidak", options)


def holm(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Holm's step-down adjusted p-values.

    Examples
    --------
    >>> core.holm([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04, 0.09, 0.09, 0.5 ])
    """
    return _adjust("holm", p, axis, "holm", options)


def holm_sidak(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Step-down Sidak adjusted p-values.

    Examples
    --------
    >>> core.holm_sidak([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.039, 0.087, 0.087, 0.5  ])
    """
    return _adjust("holm_sidak", p, axis, "holm_sidak", options)


def hochberg(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Hochberg's step-up adjusted p-values.

    Examples
    --------
    >>> core.hochberg([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04, 0.08, 0.08, 0.5 ])
    """
    return _adjust("hochberg", p, axis, "hochberg", options)


def hommel(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Hommel's adjusted p-values, in O(m log m) time.

    Examples
    --------
    >>> core.hommel([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04, 0.08, 0.06, 0.5 ])
    """
    return _adjust("hommel", p, axis, "hommel", options)


def storey(
    p: ArrayLike, axis: Axis = None, *, lambda_: float = 0.5, **options: Unpack[ArrayOptions]
) -> Floats:
    """Storey's adaptive procedure with finite-sample control of the FDR.

    Examples
    --------
    >>> core.storey([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.02 , 0.027, 0.027, 0.25 ])
    """
    return _adjust("storey", p, axis, "storey", {"lambda_": lambda_, **options})


def abh(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """Adaptive BH with the lowest-slope estimate of pi0.

    Examples
    --------
    >>> core.abh([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04 , 0.053, 0.053, 0.5  ])
    """
    return _adjust("abh", p, axis, "abh", options)


def bky(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """The least alpha at which the two-stage procedure rejects each test.

    Examples
    --------
    >>> core.bky([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.042, 0.042, 0.042, 0.143])
    """
    return _adjust("bky", p, axis, "bky", options)


def gbs(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """The adaptive step-down procedure of Gavrilov, Benjamini and Sarkar.

    Examples
    --------
    >>> core.gbs([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04 , 0.046, 0.046, 0.25 ])
    """
    return _adjust("gbs", p, axis, "gbs", options)


def bc(
    p: ArrayLike, axis: Axis = None, *, offset: int = 1, **options: Unpack[ArrayOptions]
) -> Floats:
    """The Barber-Candes procedure, which counts large p-values to judge the small ones.

    Examples
    --------
    >>> core.bc([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.333, 0.333, 0.333, 1.   ])
    """
    return _adjust("bc", p, axis, "bc", {"offset": offset, **options})


def qvalue(
    p: ArrayLike,
    axis: Axis = None,
    *,
    pi0: float | Pi0Estimator | None = None,
    lambda_: float | None = None,
    pfdr: bool = False,
    **options: Unpack[ArrayOptions],
) -> Floats:
    """Storey's q-values: an estimate of pi0 times the BH values.

    Examples
    --------
    >>> core.qvalue([0.01, 0.04, 0.03, 0.5], pi0=0.5).round(3)
    array([0.02 , 0.027, 0.027, 0.25 ])
    """
    return _adjust(
        "qvalue", p, axis, "qvalue", {"pi0": pi0, "lambda_": lambda_, "pfdr": pfdr, **options}
    )


def nfdr(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """The estimated FDR of rejecting at each p-value, not made monotone.

    Examples
    --------
    >>> core.nfdr([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04 , 0.053, 0.06 , 0.5  ])
    """
    return _adjust("nfdr", p, axis, "nfdr", options)


def cfdr(p: ArrayLike, axis: Axis = None, **options: Unpack[ArrayOptions]) -> Floats:
    """The nfdr, corrected towards the local fdr by a harmonic factor.

    Examples
    --------
    >>> core.cfdr([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.04 , 0.098, 0.09 , 1.   ])
    """
    return _adjust("cfdr", p, axis, "cfdr", options)


def rfdr(
    p: ArrayLike,
    axis: Axis = None,
    *,
    base: Literal["nfdr", "bh"] = "nfdr",
    **options: Unpack[ArrayOptions],
) -> Floats:
    """The nfdr, corrected towards the local fdr by reading it at a higher rank.

    Examples
    --------
    >>> core.rfdr([0.01, 0.04, 0.03, 0.5]).round(3)
    array([0.06 , 1.   , 0.053, 1.   ])
    """
    return _adjust("rfdr", p, axis, "rfdr", {"base": base, **options})


def lfdr(
    p: ArrayLike,
    axis: Axis = None,
    *,
    estimator: Density = "grenander",
    pi0: float | Pi0Estimator | None = None,
    lambda_: float | None = None,
    **options: Unpack[ArrayOptions],
) -> Floats:
    """The local fdr of p-values, pi0 / f(p).

    Examples
    --------
    >>> core.lfdr([0.01, 0.04, 0.03, 0.5], pi0=1).round(3)
    array([0.04, 0.06, 0.06, 1.  ])
    """
    return _adjust(
        "lfdr", p, axis, "lfdr", {"estimator": estimator, "pi0": pi0, "lambda_": lambda_, **options}
    )


def locfdr(
    z: ArrayLike,
    axis: Axis = None,
    *,
    null: NullKind = "mle",
    bins: int = 119,
    spline_df: int = 7,
    fit_range: Range = "auto",
    **options: Unpack[ArrayOptions],
) -> Floats:
    """Efron's local fdr of z-values.

    Examples
    --------
    >>> int((core.locfdr(genes["z"].to_numpy()) < 0.2).sum())
    586
    """
    return _adjust(
        "locfdr",
        z,
        axis,
        "locfdr",
        {"null": null, "bins": bins, "spline_df": spline_df, "fit_range": fit_range, **options},
    )


def pairwise(
    p: ArrayLike, axis: Axis = None, *, method: str = "bh", **options: Unpack[ArrayMethodOptions]
) -> Floats:
    """Adjust a symmetric matrix with each pair counted once. The diagonal comes back missing.

    Examples
    --------
    >>> core.pairwise([[0, 0.03, 0.4], [0.03, 0, 0.8], [0.4, 0.8, 0]]).round(2)
    array([[ nan, 0.09, 0.6 ],
           [0.09,  nan, 0.8 ],
           [0.6 , 0.8 ,  nan]])
    """
    made, chosen = method_call("pairwise", p, axis, method, options)
    made = made._replace(inputs=_pairwise.off_diagonal(made.inputs))
    return made.per_test(
        partial(_pairwise.pairwise, procedure=chosen, as_neglog10=wants_neglog10(options))
    )


def empirical_p(
    statistics: ArrayLike,
    axis: Axis = None,
    *,
    null: ArrayLike,
    pooled: bool = True,
    **options: Unpack[ArrayOptions],
) -> Floats:
    """P-values from simulated null statistics, whose last axis is the draws.

    Examples
    --------
    >>> core.empirical_p([5, 1], null=[[0.5, 2], [0.2, 0.1]])
    array([0.2, 0.4])
    """
    work = partial(
        _empirical.empirical_p,
        pooled=check.flag("pooled", pooled),
        as_neglog10=wants_neglog10(options),
    )
    return call("empirical_p", statistics, axis, options, null=_empirical.required(null)).per_test(
        work
    )


def permutation(
    statistics: ArrayLike,
    axis: Axis = None,
    *,
    null: ArrayLike,
    lambda_: float | None = None,
    pi0_cutoff: float | None = None,
    pi0: float | None = None,
    **options: Unpack[ArrayOptions],
) -> Floats:
    """Q-values from simulated null statistics, whose last axis is the draws.

    Examples
    --------
    >>> core.permutation([5, 1], null=[[0.5, 2], [0.2, 0.1]], pi0=1)
    array([0.4, 0.4])
    """
    region = _empirical.region(lambda_, pi0_cutoff, pi0)
    work = partial(_empirical.permutation, where=region, as_neglog10=wants_neglog10(options))
    return call("permutation", statistics, axis, options, null=_empirical.required(null)).per_test(
        work
    )
