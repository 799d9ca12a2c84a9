"""Warnings that the residuals follow the order of the samples in time."""

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.checks._evidence import Evidence, tested_directions
from pdfdr.core.design._times import time_order


def autocorrelation(evidence: Evidence) -> str:
    """Compare the mean lag-1 autocorrelation with its values in random orders of the samples."""
    model, order = evidence.model, time_order(evidence.regression.sheet)
    one_series = model.subjects is None and (model.strata is None or not model.strata.any())
    ordered = evidence.is_timed or model.kind == "slope"
    if not (evidence.assumes_plain_noise and one_series and ordered) or evidence.draws == "blocks":
        return ""
    direction = tested_directions(model)[0, order]
    if direction[1:] @ direction[:-1] <= 0.3:  # it matters only if the tested column is slow too
        return ""
    residuals = evidence.residuals[:, order]
    n, rng, squares = residuals.shape[1], np.random.default_rng(0), np.sum(residuals**2)

    def lag_one(values: Floats) -> float:
        return float(np.einsum("ij,ij", values[:, 1:], values[:, :-1]) / squares)

    if (r := lag_one(residuals)) < 0.08:
        return ""
    by_chance = [lag_one(residuals[:, rng.permutation(n)]) for _ in range(60)]
    if r - np.mean(by_chance) < 3 * np.std(by_chance):
        return ""
    remedy = "serial=True in place of moderate=" if model.moderate else "serial=True"
    return (
        f"The residuals are autocorrelated: successive samples are correlated by {r:.2f} on "
        "average. The p-values are therefore too small. If the samples are in time order, pass "
        f"{remedy}. If they come in "
        "batches, pass the batches in confounds=."
    )


CHECKS = (autocorrelation,)
