"""The core's public functions that decide, estimate and report.

A table is a dict of arrays. Its "family" column numbers the families by the axes that they do not
span, in C order, and then by the sorted labels of `by`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import Axis, call, method_call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import watched
from pdfdr.core.base._types import Bools, Columns, Floats
from pdfdr.core.catalogue._keywords import (
    Pi0Estimator,
    RuleName,
)
from pdfdr.core.catalogue._requests import is_clustered
from pdfdr.core.grids import _clusters
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.inputs._values import to_floats
from pdfdr.core.local import _efron
from pdfdr.core.local._fit import LocfdrFit
from pdfdr.core.procedures import _diagnosis, _steps
from pdfdr.core.procedures._decisions import decision_rule, wants_neglog10
from pdfdr.core.procedures._methods import Need
from pdfdr.core.procedures._study import Study, fit_table
from pdfdr.core.reporting import _report
from pdfdr.core.reporting._history import History
from pdfdr.core.reporting._keywords import plain_keywords, plain_options
from pdfdr.core.resampling import _empirical, _regions
from pdfdr.core.stepwise import _beta_mixture, _pi0


def reject(
    p: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    **options: Any,
) -> Bools:
    """True where the adjusted value is at most `alpha`, and False where it is missing.

    Examples
    --------
    >>> core.reject([0.01, np.nan, 0.5])
    array([ True, False, False])
    """
    made, chosen = method_call("reject", p, axis, method, options)
    return made.run(lambda study: study.reject(chosen, decision_rule(chosen, alpha, rule)))[0]


def significant(
    p: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    adjusted: bool = False,
    **options: Any,
) -> Floats:
    """The values, or with `adjusted` the adjusted values, with NaN where they are not rejected.

    Examples
    --------
    >>> core.significant([4.0, -3.5, 0.1], stat="z")
    array([ 4. , -3.5,  nan])
    """
    made, chosen = method_call("significant", p, axis, method, options)
    asked, clustered = decision_rule(chosen, alpha, rule), None
    if is_clustered(options):
        clustered = _clusters.clustering(chosen, asked, options, len(made.inputs.axes))

    def both(study: Study) -> Floats:
        (found,) = _clusters.adjust_and_reject(study, chosen, asked, clustered)
        return np.where(found["rejected"], found["adjusted"], np.nan)

    if check.flag("adjusted", adjusted):
        return made.run(both)
    (rejected,) = made.run(lambda study: _clusters.discoveries(study, chosen, asked, clustered))
    return to_floats(made.inputs.values, made.inputs.origin, rejected, made.settings.stat == "p")[0]


def threshold(
    p: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    **options: Any,
) -> Any:
    """The least extreme rejected value, or NaN: a float, or an array with one for each family.

    Examples
    --------
    >>> core.threshold([0.001, 0.5, 0.9])
    0.001
    """
    made, chosen = method_call("threshold", p, axis, method, options)
    asked = decision_rule(chosen, alpha, rule)
    return made.each_family(lambda study: study.summary(chosen, asked), "threshold")


def report(
    p: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    **options: Any,
) -> str:
    """Run a correction, and describe it for a methods section. Arrays record no model.

    Examples
    --------
    >>> core.report([0.001, 0.5, 0.9], method="holm")
    "The family had 3 tests. We applied Holm's step-down procedure (Holm 1979) at a level of ..."
    """
    made, chosen = method_call("report", p, axis, method, options)
    asked, clustering = decision_rule(chosen, alpha, rule), None
    if is_clustered(options):
        clustering = _clusters.clustering(chosen, asked, options, len(made.inputs.axes))
    found = made.run(lambda study: _report.count_discoveries(study, chosen, asked, clustering))
    used = plain_keywords(options, lambda _: False) | plain_options(chosen.describe())
    used["ndim"] = len(made.inputs.axes)
    analysis = _report.Analysis(
        chosen, asked, used, made.settings, clustering, found, made.inputs.null
    )
    return _report.report([analysis], History())


def summary(
    p: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    **options: Any,
) -> Columns:
    """A table with a row for each family: its counts, pi0, threshold and any fallback.

    Examples
    --------
    >>> core.summary([[0.01, 0.04], [0.03, 0.5]], axis=1)["n_rejected"]
    array([2, 0])
    """
    made, chosen = method_call("summary", p, axis, method, options)
    return made.run(lambda study: study.summary(chosen, decision_rule(chosen, alpha, rule)))


def steps(
    p: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    **options: Any,
) -> Columns:
    """The ranked table that explains a decision. "position" indexes the flattened input.

    Examples
    --------
    >>> table = core.steps([0.04, 0.01])
    >>> table["position"], table["critical"]
    (array([1, 0]), array([0.025, 0.05 ]))
    """
    made, chosen = method_call("steps", p, axis, method, options)
    asked = decision_rule(chosen, alpha, rule)
    return made.table(
        partial(_steps.steps, procedure=chosen, rule=asked, as_neglog10=wants_neglog10(options))
    )


def diagnose(p: ArrayLike, axis: Axis = None, **options: Any) -> Columns:
    """A table of what looks wrong with the values, with advice; empty if all is well.

    Examples
    --------
    >>> core.diagnose(np.linspace(0.001, 0.5, 200))["finding"]
    array(['one_sided'], dtype=object)
    """
    return call("diagnose", p, axis, options).table(_diagnosis.diagnose)


def pi0(
    p: ArrayLike,
    axis: Axis = None,
    *,
    estimator: Pi0Estimator | None = None,
    lambda_: float | None = None,
    **options: Any,
) -> Any:
    """The estimated share of true nulls: a float, or an array with one for each family.

    Examples
    --------
    >>> core.pi0([0.01, 0.02, 0.03, 0.9], estimator="fixed", lambda_=0.5)
    0.5
    """
    chosen = _pi0.choose(estimator, lambda_, _pi0.SMOOTHER, "estimator")
    return call("pi0", p, axis, options).each_family(lambda study: study.pi0(chosen), "pi0")


def estimate(
    p: ArrayLike,
    axis: Axis = None,
    *,
    cutoff: float | Sequence[float],
    null: ArrayLike | None = None,
    lambda_: float | Literal["auto"] | None = None,
    pi0_cutoff: float | None = None,
    pi0: float | None = None,
    n_boot: int | None = None,
    confidence: float | None = None,
    rng: int | np.random.Generator | None = None,
    **options: Any,
) -> Columns:
    """A table of the estimated FDR and pFDR of fixed regions, a row for each family and cutoff.

    Examples
    --------
    >>> core.estimate([0.001, 0.002, 0.3, 0.9], cutoff=0.01)["fdr"]
    array([0.01])
    """
    region = _empirical.region(lambda_, pi0_cutoff, pi0)
    asked = _regions.request(cutoff, null is not None, region, n_boot, confidence, rng)
    made = call("estimate", p, axis, options, None, [] if null is None else [Need.DRAWS], null=null)
    return made.table(partial(_regions.estimate, asked=asked))


def fit_locfdr(
    z: ArrayLike,
    axis: Axis = None,
    **options: Any,
) -> LocfdrFit | Any:
    """Efron's two-group model: a `LocfdrFit`, or an object array with one for each family.

    Examples
    --------
    >>> round(core.fit_locfdr(genes["z"].to_numpy()).sigma, 1)
    1.0
    """
    made, chosen = method_call("fit_locfdr", z, axis, "locfdr", options)
    fits = made.each_family(lambda study: study.fits(chosen), "fit", None)
    return _efron.required(fits)


def fit_mixture(p: ArrayLike, axis: Axis = None, **options: Any) -> _beta_mixture.MixtureFit | Any:
    """The EM fit behind `lfdr(estimator="mixture")`, or an object array with one for each family.

    Examples
    --------
    >>> fit = core.fit_mixture(genes["p"].to_numpy())
    >>> round(fit.pi0, 1), fit.converged
    (0.9, True)
    """

    def fits(tests: Tests) -> Columns:
        _pi0.refuse_unfit(_pi0.SMOOTHER, False, tests.statistic.kind)
        counts = _pi0.count_between(tests.p(), _beta_mixture.EDGES, tests.families)
        filled = np.flatnonzero(counts.any(axis=1)).tolist()
        return fit_table(
            {i: _beta_mixture.fit_counts(counts[i]) for i in watched(filled, tests.progress)}
        )

    made = call("fit_mixture", p, axis, options)
    return _efron.required(made.each_family(lambda study: study.per_family(fits), "fit", None))
