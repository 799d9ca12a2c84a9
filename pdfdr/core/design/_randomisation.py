"""What `distribution="permutation"` rearranges: the scores of two groups, or of pairs.

The scores are the values, or their residuals on the confounds alone. Under random assignment those
do not depend on the labels, so the test stays exact (Rosenbaum 2002).
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.design._building import Regression
from pdfdr.core.design._hypotheses import Contrast
from pdfdr.core.linear._centring import centred
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import ROUNDING, Projection, dots

_SERVES = 'distribution="permutation" compares two groups, or pairs'


class Randomisation(NamedTuple):
    """One contrast, on the samples of its own two groups. A model's samples may be subjects."""

    name: str
    samples: Ints
    """Those of the model that give the scores."""
    partners: Ints | None
    """In pairs by within=: the samples that are subtracted from them."""
    in_group: Bools | None
    """For each score, whether it belongs to the second group. None if the signs are flipped."""
    confounds: Floats
    """An orthonormal basis, with a column for each score. For groups, it is centred."""

    def scores(self, values: Floats) -> Floats:
        """From (tests, the model's samples) to (tests, scores). NaN is a gap."""
        scores = _picked(values, self.samples, self.partners)
        if not len(self.confounds):
            return scores
        intercept = None if self.in_group is None else np.zeros_like(self.samples)
        gaps = np.isnan(scores)
        nuisance = Projection.of_orthonormal(intercept, self.confounds)
        if gaps.any():
            nuisance = Projection(intercept, 1.0 - gaps, self.confounds)
        filled = np.where(gaps, 0, scores)
        total_squares = dots(filled, filled)
        residuals = nuisance.residuals(filled)
        residuals *= dots(residuals, residuals) > ROUNDING * total_squares
        residuals[gaps] = np.nan
        return residuals


def model_values(samples: Floats, model: Model) -> tuple[Floats, Floats]:
    """The value of each of the model's samples, up to each test's shift and scale. NaN is a gap.

    Also each test's rounding error in the scores. A difference or a residual keeps the error of the
    larger numbers that it came from, and that must not break its ties.
    """
    values, rounding = model.select(samples), np.zeros(len(samples))
    is_reduced = model.subjects is not None or len(model.confounds) > 0
    is_paired = model.strata is not None and model.strata.any()
    if is_reduced or is_paired or values.dtype == np.float32:
        counts = np.maximum(np.count_nonzero(~np.isnan(values), axis=1), 1)
        precision = max(2 * float(np.finfo(values.dtype).eps), 16 * float(np.finfo(float).eps))
        rounding = precision * np.nansum(np.abs(values), axis=1, dtype=float) / counts
    if not is_reduced:
        return values, rounding
    if (subjects := model.subjects) is not None:
        rounding *= np.abs(subjects.weights).max() / (
            1 if subjects.x is None else np.ptp(subjects.x)
        )
    values, _, scale, present = centred(samples, model)
    values = values if present is None else np.where(present, values, np.nan)
    return values, np.nan_to_num(rounding / scale[:, 0])


def randomisations(regression: Regression) -> list[Randomisation]:
    """One for each contrast. A design that has no such test is refused."""
    if regression.model.kind == "slope" or not regression.asked.contrasts:
        raise ValueError(f"{_SERVES}, so it needs groups= and no slope. Use ranktest or permute.")
    if not regression.sheet.groups or regression.model.stat == "f":
        raise ValueError(
            f'{_SERVES}, and has no F test. Pass reference= or contrast="pairwise", or use '
            "ranktest or permute."
        )
    return [_of_contrast(regression, each) for each in regression.hypothesis.contrasts]


def _of_contrast(regression: Regression, contrast: Contrast) -> Randomisation:
    model, codes = regression.model, regression.hypothesis.groups.codes
    samples = np.flatnonzero(contrast.weights[0][codes])
    partners = in_group = None
    # Pairs by subject= are already reduced to their differences. Each such contrast has its own
    # regression, and only `asked` still knows the conditions that it compared.
    is_paired_change = regression.summary == "contrast" and regression.asked.contrasts[0].pair
    if model.kind == "groups" and contrast.pair:
        in_group = codes[samples] == contrast.pair[1]
        if regression.sheet.within:
            (samples, partners), in_group = _pairs(regression, samples, in_group), None
    elif not is_paired_change:
        raise ValueError(
            f"{_SERVES}, but the contrast {contrast.name!r} has more groups. Give the groups on "
            "each side of it one label, or use permute."
        )

    # The model's basis also holds the other groups, which are constant on these samples.
    columns = _picked(model.confounds, samples, partners)
    if in_group is not None:
        columns = columns - columns.mean(axis=1, keepdims=True)
    if len(columns):
        _, lengths, directions = np.linalg.svd(columns, full_matrices=False)
        columns = directions[lengths > 1e-7]  # the basis had length 1; the rest is rounding
    return Randomisation(contrast.name, samples, partners, in_group, columns)


def _pairs(regression: Regression, samples: Ints, in_group: Bools) -> tuple[Ints, Ints]:
    """The two samples of each stratum that has both groups. The other strata say nothing."""
    strata = regression.model.strata
    assert strata is not None
    sides = samples[in_group], samples[~in_group]
    counts = np.array([np.bincount(strata[side], minlength=strata.max() + 1) for side in sides])
    has_both = counts.min(axis=0) > 0
    if (largest := counts[:, has_both].sum(axis=0).max(initial=0)) > 2:
        raise ValueError(
            f"{_SERVES}, but a stratum of within= has {largest:,} {regression.noun}s of the two "
            "groups. If the groups were assigned at random, in the same proportion in each "
            "stratum, pass the strata in confounds=. If the strata are subjects, pass them as "
            "subject=. Otherwise use permute."
        )
    first, second = (side[has_both[strata[side]]] for side in sides)
    return first[np.argsort(strata[first])], second[np.argsort(strata[second])]


def _picked(values: Floats, samples: Ints, partners: Ints | None) -> Floats:
    if partners is not None:
        return np.subtract(values[:, samples], values[:, partners], dtype=float)
    return values if samples.size == values.shape[1] else values[:, samples]
