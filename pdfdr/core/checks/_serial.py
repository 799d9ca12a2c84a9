"""Warnings that the noise is not what `serial=` assumes."""

import numpy as np

from pdfdr.core.checks import _shapes, _two_groups
from pdfdr.core.checks._evidence import Evidence, tested_directions
from pdfdr.core.checks._timeline import Timeline, independent_tests
from pdfdr.core.noise._autocorrelated import Autocorrelations
from pdfdr.core.noise._averaging import best_weights, likelihoods_of
from pdfdr.core.noise._noise import Noise

_CLEAR_GAIN = 4
"""In the log likelihood of all the independent tests together."""


def long_memory(evidence: Evidence, timeline: Timeline) -> str:
    """Where AR(1) is assumed: the candidates of serial=True must not fit clearly better.

    A smooth map has few independent tests, so it seldom shows this.
    """
    model, design = evidence.model, evidence.design
    assumes_ar1 = design.serial == "ar1" or design.verb == "permute"
    if model.times is None or not assumes_ar1 or not timeline.is_slow(tested_directions(model)[0]):
        return ""
    count = independent_tests(timeline.innovations(evidence.residuals), model.dof)
    if count * _gain(evidence, timeline) < _CLEAR_GAIN:
        return ""
    assumer, remedy = 'serial="ar1"', "Pass serial=True, which allows longer memory."
    if design.verb == "permute":
        assumer, remedy = "permute", "Use regress with serial=True, which allows longer memory."
    return (
        f"The residuals have longer memory than the AR(1) noise that {assumer} assumes: their "
        f"correlation falls too slowly with the lag. The p-values are too small. {remedy}"
    )


def _gain(evidence: Evidence, timeline: Timeline) -> float:
    """The mean log likelihood of the best mixture with longer memory, less that of AR(1) alone."""
    model, samples = evidence.model, evidence.excerpt.samples
    assert model.times is not None
    # On a coarse grid, any further candidate would gain by filling its gaps.
    first_order = Autocorrelations.first_order(model.times, spacing=0.12)
    first_order = first_order.refined(timeline.autocorrelations(evidence.residuals))
    every = likelihoods_of(samples, model, first_order.with_longer_memory()).clip(1e-100)
    once = np.ones(len(samples), np.intp)
    wide, narrow = (best_weights(x, once) @ x for x in (every, every[: first_order.size]))
    return float(np.mean(np.log(wide / narrow)))


def shape_of_innovations(evidence: Evidence, timeline: Timeline) -> str:
    """The checks of independent noise apply once it is whitened, but their remedies do not."""
    if evidence.model.times is None:
        return ""
    white = _whitened(evidence, timeline)
    if not len(white.residuals):
        return ""
    if _two_groups.pooled_variance(white):
        return (
            "The noise is larger in the smaller group. serial= pools the variance, so the p-values "
            "are too small. Use equally many samples of both groups, which makes pooling harmless."
        )
    if _shapes.unequal_variances(white):
        return (
            "The noise is larger in the samples that weigh most in the effect. serial= assumes "
            "one variance, so the p-values are too small. Use permute with flip=True, and with "
            "block= in place of serial=. A block must be longer than the memory of the noise."
        )
    if _shapes.skewness(white):
        return (
            "The residuals are skewed. A test of the mean assumes symmetric noise, so the p-values "
            "are too small. Transform the samples first, for example with a log."
        )
    return ""


def _whitened(evidence: Evidence, timeline: Timeline) -> Evidence:
    """The evidence of a plain fit of the same design, with the innovations as its samples."""
    innovations = timeline.innovations(evidence.residuals)
    samples = np.zeros((len(innovations), evidence.excerpt.samples.shape[1]))
    samples[:, evidence.model.used] = np.where(evidence.present > 0, innovations, np.nan)
    excerpt, sheet = evidence.excerpt._replace(samples=samples), evidence.sheet
    design = evidence.design._replace(serial=False)
    return Evidence(excerpt, evidence.regression, Noise(), sheet, design, evidence.is_map, "")


CHECKS = long_memory, shape_of_innovations
