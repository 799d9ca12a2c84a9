"""What the checks of a model read: facts about the analysis, and an excerpt's residuals."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.checks._excerpt import Excerpt
from pdfdr.core.linear._centring import centred
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import dots


class Factor(NamedTuple):
    name: str
    codes: Ints


class Context(NamedTuple):
    labels: Sequence[Any]
    """Of the columns of the data."""
    time_order: Ints
    """The model's samples from the earliest to the latest, or else as they are stored."""
    timed: bool
    """Whether the labels of the samples are times."""
    is_map: bool
    has_groups: bool
    in_second: Bools | None
    """If two groups are compared: the samples of the second."""
    counts: bool
    averaged: bool
    """Whether the model allows for autocorrelation or unequal variances itself."""
    draws: Literal["", "shuffle", "flip", "blocks"]
    """How `permute` rearranges the samples. It is empty for `regress`."""
    possible_subjects: tuple[Factor, ...]
    """Factors outside the design that are nested in its groups."""
    numbered_confounds: tuple[Factor, ...]
    """Confounds with a slope that take only a few whole values."""


class Evidence(NamedTuple):
    model: Model
    context: Context
    n_tests: int
    """The number of all the tests. The arrays below have a row for each test of the excerpt."""
    values: Floats
    """The used columns of the data."""
    null_residuals: Floats
    """The residuals on the nuisance alone, in the units of the data."""
    residuals: Floats
    """Of the whole model, with a mean square of 1 in each test, and 0 for a missing sample."""
    present: Floats
    """It has a single row if no sample is missing."""


def evidence_of(excerpt: Excerpt, model: Model, context: Context) -> Evidence:
    values, shift, scale, present = centred(excerpt.samples, model)
    values, solver = np.ascontiguousarray(values[:, : model.size]), model.solver(present)
    with np.errstate(all="ignore"):
        mean = shift * solver.nuisance.present if model.kind == "mean" else 0
        null_residuals = solver.nuisance.residuals(values * scale + mean)
        residuals = solver.fit(values, True)[1]
        sizes = np.count_nonzero(residuals, axis=1, keepdims=True)
        residuals /= np.sqrt(dots(residuals, residuals) / sizes)
    usable = np.isfinite(residuals).all(axis=1)
    return Evidence(
        model=model,
        context=context,
        n_tests=excerpt.n_tests,
        values=model.select(excerpt.samples)[usable].astype(float),
        null_residuals=null_residuals[usable],
        residuals=residuals[usable],
        present=np.ones((1, model.size)) if present is None else present[usable],
    )


def tested_directions(model: Model) -> Floats:
    """The tested columns, residualised on the nuisance and orthonormal: (k, n)."""
    return np.concatenate(model.directions(model.tested))


def leverage(model: Model) -> Floats:
    """The diagonal of the hat matrix of the whole design."""
    total = np.sum(tested_directions(model) ** 2, axis=0) + np.sum(model.confounds**2, axis=0)
    return total if model.strata is None else total + 1 / np.bincount(model.strata)[model.strata]


def shared_noise(residuals: Floats, dof: float) -> float:
    """The mean squared correlation between tests, beyond the 1 / dof that chance gives.

    However many tests there are, their average varies at least this share as much as one test.
    """
    if (m := len(residuals)) < 2 or dof < 2:
        return 1.0
    unit = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)
    gram = unit @ unit.T if m < unit.shape[1] else unit.T @ unit
    mean_square = (np.sum(gram**2) - m) / (m * (m - 1))
    return max(float((mean_square - 1 / dof) / (1 - 1 / dof)), 0.0)
