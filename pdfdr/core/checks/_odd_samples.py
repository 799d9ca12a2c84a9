"""Warnings that name a sample which has a wrong label, or is much noisier than the others.

If all the tests share some noise, a sample can lie far out on it by chance. So both checks ask
that the other samples do not vary along the same pattern over the tests.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.checks._evidence import Evidence, leverage, tested_directions
from pdfdr.core.design._hypotheses import SampleGroups

_LEAST_TESTS, _MOST_SAMPLES, _MOST_GROUPS = 100, 300, 20
_LEAST_FOR_SWAP, _LEAST_FOR_ONE_LABEL = 8, 12
_CLEAR_P, _GAINED = 0.005, 0.04
"""With the right labels, this share of all the tests must newly get a p-value as small."""
_ODD, _HARMFUL = 6, 0.1
"""The least misfit of a noisy sample, and the share that it must add to the residual variance."""
_BETTER, _SHARED = 0.85, 0.12
_LOOK = "Look at the samples with plot.pca."


def _applies(evidence: Evidence) -> bool:
    """The cells of a map, or of one year, have too few independent patches."""
    model = evidence.model
    if evidence.is_map or evidence.is_timed or model.responses > 1:
        return False
    return len(evidence.residuals) >= _LEAST_TESTS and model.size <= _MOST_SAMPLES and model.dof > 2


def wrong_labels(evidence: Evidence) -> str:
    """One change of the labels would give clear effects to many more tests.

    Small studies are not checked. Any two splits of six samples are one swap apart, so a batch
    would look the same.
    """
    from scipy.special import betaincinv

    model, groups = evidence.model, evidence.regression.asked.groups
    if not _applies(evidence) or evidence.sheet.against or not 2 <= groups.size <= _MOST_GROUPS:
        return ""
    if model.used.size < _LEAST_FOR_SWAP:
        return ""
    values = _standardised(evidence)
    gram = values.T @ values
    given = _Labelling(model.nuisance().residuals(np.eye(model.size)), tested_directions(model))
    trials = _relabellings(evidence, given, gram)
    wrong, mended = min(trials, key=lambda trial: trial[1].residual_squares(gram))
    clear = betaincinv(len(given.tested) / 2, model.dof / 2, 1 - _CLEAR_P)
    before, after = (np.mean(each.r_squared(values) > clear) for each in (given, mended))
    if after - before < _GAINED:
        return ""
    # Where the variances differ, a move can add false effects and yet suit the sample no better.
    if np.any(mended.variances(gram)[wrong] > _BETTER * given.variances(gram)[wrong]):
        return ""
    # If the labels were only moving towards a batch, a second swap would help as much.
    gain = given.residual_squares(gram) - mended.residual_squares(gram)
    if mended.gains_of_exchanges(gram).max() > gain / 4:
        return ""
    if _shared_by_the_others(evidence, wrong) > _SHARED / 2:
        return ""
    noun, names = evidence.regression.noun, _names(evidence, wrong)
    if wrong.size == 2:
        return (
            f"The {noun}s {names} fit badly where they are, and well in each other's place. Their "
            f"labels may be swapped. {_LOOK} Correct the labels if your records confirm it, and "
            "otherwise leave both out."
        )
    return (
        f"The {noun} {names} fits badly as it is labelled, and well with its group changed. A "
        f"label may be wrong. {_LOOK} Correct it if your records confirm that, and otherwise leave "
        f"the {noun} out."
    )


def _standardised(evidence: Evidence) -> Floats:
    """Each test with a mean of 0 and a norm of 1. Subjects have only their null residuals."""
    values = evidence.null_residuals
    if evidence.model.subjects is None:
        values = np.nan_to_num(evidence.values - np.nanmean(evidence.values, axis=1, keepdims=True))
    values = values / np.abs(values).max(axis=1, keepdims=True)
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def _d(matrix: Floats) -> Floats:
    """A_ii + A_jj - A_ij - A_ji, for each pair of samples."""
    return np.diag(matrix)[:, None] + np.diag(matrix) - matrix - matrix.T


class _Labelling(NamedTuple):
    """A design as dense matrices. `gram` is G = Y' Y, for the standardised tests Y."""

    without_nuisance: Floats
    """The matrix (n, n) that gives the residuals on the nuisance."""
    tested: Floats
    """The orthonormal tested directions."""

    @property
    def residual_maker(self) -> Floats:
        return self.without_nuisance - self.tested.T @ self.tested

    def residual_squares(self, gram: Floats) -> float:
        return float(np.sum(self.residual_maker * gram))

    def r_squared(self, values: Floats) -> Floats:
        """Each test's partial R-squared, which under the null has a beta distribution."""
        total = np.sum((values @ self.without_nuisance) ** 2, axis=1)
        return np.sum((values @ self.tested.T) ** 2, axis=1) / np.maximum(total, 1e-300)

    def variances(self, gram: Floats) -> Floats:
        """Of each sample's residuals, over all the tests."""
        maker = self.residual_maker
        return np.sum(maker @ gram * maker, axis=1) / np.maximum(np.diag(maker), 1e-9)

    def gains_of_exchanges(self, gram: Floats) -> Floats:
        """How much the residual squares tr(M G) fall if two samples change places: (n, n)."""
        maker = self.residual_maker
        return 2 * _d(maker @ gram) - _d(maker) * _d(gram)

    def gains_of_swaps(self, column: Floats, gram: Floats) -> Floats:
        """What one tested column x explains if two samples exchange only their values of it.

        That is x' A x / x' M x, where M removes the nuisance and A = M G M. The swap adds
        s = x_j - x_i to x_i and takes it from x_j, so each form grows by a known amount.
        """
        steps, maker = column - column[:, None], self.without_nuisance

        def form(matrix: Floats) -> Floats:
            product = matrix @ column
            linear = 2 * steps * (product[:, None] - product)
            return column @ product + linear + steps**2 * _d(matrix)

        return form(maker @ gram @ maker) / np.maximum(form(maker), 1e-6)


def _relabellings(
    evidence: Evidence, given: _Labelling, gram: Floats
) -> Iterator[tuple[Ints, _Labelling]]:
    """The likeliest changes, each with the samples that it concerns."""
    model, codes = evidence.model, evidence.regression.hypothesis.groups.codes
    tested, order = given.tested, np.arange(model.size)
    if model.kind == "mean":  # exchanging a subject's two samples flips a sign
        agreement = np.sum(tested * (tested @ gram - tested * np.diag(gram)), axis=0)
        flipped = np.argmin(agreement)
        signs = np.where(order == flipped, -1, 1)
        yield np.array([flipped]), given._replace(tested=tested * signs)
        return

    # Two tubes were exchanged, so all that the sheet says of them is wrong.
    gains = given.gains_of_exchanges(gram)
    if model.subjects is None:
        pair = _best_pair(gains)
        order[pair] = pair[::-1]
        yield pair, _Labelling(given.without_nuisance[np.ix_(order, order)], tested[:, order])

    # Only the groups are wrong, of two samples or of one.
    if len(tested) == 1:
        gains = given.gains_of_swaps(model.tested[0], gram)
    pair = _best_pair(np.where(codes[:, None] == codes, -np.inf, gains))
    changes = [(pair, pair[::-1])]
    if model.size >= _LEAST_FOR_ONE_LABEL:
        singles = (pair[:1], pair[1:]), (pair[1:], pair[:1])
        changes += [(one, other) for one, other in singles if np.sum(codes == codes[one]) > 2]
    for wrong, others in changes:
        columns = np.array(model.tested)
        columns[:, wrong] = model.tested[:, others]
        yield wrong, given._replace(tested=np.concatenate(model.directions(columns)))


def _best_pair(gains: Floats) -> Ints:
    return np.sort(np.unravel_index(np.argmax(gains), gains.shape))


def noisy_samples(evidence: Evidence) -> str:
    if not _applies(evidence) or evidence.design.serial:
        return ""
    misfits = _misfits(evidence)
    odd = np.flatnonzero(misfits >= misfits.max() / 2)
    if misfits.max() < _ODD or np.sum(misfits[odd] - 1) < _HARMFUL * misfits.size:
        return ""
    if _make_up_a_group(evidence, odd) or _shared_by_the_others(evidence, odd) > _SHARED:
        return ""
    noun, names = evidence.regression.noun, _names(evidence, odd[np.argsort(-misfits[odd])])
    who = f"The {noun} {names} is" if odd.size == 1 else f"The {noun}s {names} are"
    return (
        f"{who} unlike the others: in a typical test, the squared residual is "
        f"{misfits.max():.0f} times as large. That hides effects, and can make false ones. {_LOOK} "
        f"If a {noun} failed or has a wrong label, leave it out."
    )


def _misfits(evidence: Evidence) -> Floats:
    """Each sample's median squared residual over the tests, relative to the median sample's.

    The squares are divided by 1 - leverage. In sound studies, a misfit is seldom over 4. It is 1
    for a sample of which the residuals say nothing.
    """
    room, size = 1 - leverage(evidence.model), evidence.model.size
    is_known = (evidence.present > 0) & (room > 1e-6)
    squares = np.where(is_known, evidence.residuals**2 / np.maximum(room, 1e-6), np.nan)
    counts = np.count_nonzero(~np.isnan(squares), axis=0)
    medians = np.sort(squares, axis=0)[(counts - 1) // 2, np.arange(size)]  # NaN is sorted last
    enough = counts >= _LEAST_TESTS // 2
    if not enough.any() or (typical := np.median(medians[enough])) < 0.05:
        return np.ones(size)  # as with sparse values, most of which are at their test's mode
    return np.where(enough, medians / typical, 1.0)


def _shared_by_the_others(evidence: Evidence, odd: Ints) -> float:
    """The share of the other samples' residual squares that follows the odd ones' pattern."""
    residuals, model = evidence.residuals, evidence.model
    without_odd = model.solver().full.copy()
    for sample in odd.tolist():
        without_odd.add(1.0 * (np.arange(model.size) == sample))
    others = without_odd.residuals(residuals.copy())
    pattern = np.linalg.svd((residuals - others)[:, odd], full_matrices=False)[0][:, 0]
    return float(np.sum((pattern @ others) ** 2) / max(np.sum(others**2), 1e-300))


def _make_up_a_group(evidence: Evidence, odd: Ints) -> bool:
    """Whether they are so many, in all or in one group, that the noise is simply unequal."""
    sheet, model = evidence.sheet, evidence.model
    if odd.size > max(2, model.size / 10):
        return True
    codes = evidence.regression.hypothesis.groups.codes
    if model.subjects is None:  # a contrast with the rest has merged the groups of the sheet
        of_data = np.zeros(len(sheet.labels), np.intp)
        of_data[sheet.samples] = SampleGroups.of(sheet.groups, sheet.samples.size).codes
        codes = of_data[model.used]
    sizes = np.bincount(codes)
    counts = np.bincount(codes[odd], minlength=sizes.size)
    return bool(np.any((counts > 1) & (2 * counts >= sizes)))


def _names(evidence: Evidence, samples: Ints) -> str:
    if evidence.model.subjects is None:
        labels = [evidence.sheet.labels[i] for i in evidence.model.used[samples].tolist()]
    else:
        subjects = SampleGroups.of(evidence.regression.sheet.subject, evidence.model.size)
        labels = [subjects.labels[i] for i in subjects.codes[samples].tolist()]
    if len(labels) == 2:
        return " and ".join(map(check.show, labels))
    return check.listing(labels, 5)


CHECKS = wrong_labels, noisy_samples
