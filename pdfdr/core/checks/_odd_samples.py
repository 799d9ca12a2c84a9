"""Warnings that name a sample which has a wrong label, or is much noisier than the others.

If all the tests share some noise, a sample can lie far out on it by chance. So both checks ask
that the other samples do not vary along the same pattern over the tests.
"""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.checks._evidence import Evidence, leverage, tested_directions
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.linear._model import Model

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
    values = evidence.null_residuals / np.abs(evidence.null_residuals).max(axis=1, keepdims=True)
    values /= np.linalg.norm(values, axis=1, keepdims=True)

    def explained(directions: Floats) -> Floats:
        """Each test's R-squared, which under the null has a beta distribution."""
        return np.sum((values @ directions.T) ** 2, axis=1)

    gram, tested = values.T @ values, tested_directions(model)
    trials = _relabellings(evidence, gram)
    wrong, mended = max(trials, key=lambda trial: explained(trial[1]).sum())
    clear = betaincinv(len(tested) / 2, model.dof / 2, 1 - _CLEAR_P)
    if np.mean(explained(mended) > clear) - np.mean(explained(tested) > clear) < _GAINED:
        return ""
    # Where the variances differ, a move can add false effects and yet suit the sample no better.
    before, after = (_own_variances(values, model, each, wrong) for each in (tested, mended))
    if np.any(after > _BETTER * before):
        return ""
    # If the labels were only moving towards a batch, a second swap would help as much.
    gain = np.sum(explained(mended) - explained(tested))
    if _gains_of_swaps(mended, gram).max() > gain / 4:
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


def _own_variances(values: Floats, model: Model, tested: Floats, samples: Ints) -> Floats:
    """Of some samples' residuals, over all the tests. `values` are residuals on the nuisance."""
    residuals = values[:, samples] - values @ tested.T @ tested[:, samples]
    room = 1 - model.nuisance().leverage()[samples] - np.sum(tested[:, samples] ** 2, axis=0)
    return np.mean(residuals**2, axis=0) / np.maximum(room, 1e-9)


def _gains_of_swaps(tested: Floats, gram: Floats) -> Floats:
    """With shape (n, n): how much more the model explains if two samples change places.

    `gram` is G = Y' Y for the residuals Y on the nuisance. With the hat matrix H of the tested
    directions, the model explains tr(H G). Exchanging the samples i and j adds

        d(H) d(G) - 2 d(H G),    where d(A) = A_ii + A_jj - A_ij - A_ji.
    """

    def d(matrix: Floats) -> Floats:
        return np.diag(matrix)[:, None] + np.diag(matrix) - matrix - matrix.T

    return d(tested.T @ tested) * d(gram) - 2 * d(tested.T @ (tested @ gram))


def _relabellings(evidence: Evidence, gram: Floats) -> Iterator[tuple[Ints, Floats]]:
    """The likeliest changes: the samples that each concerns, and the new tested directions."""
    model, codes = evidence.model, evidence.regression.hypothesis.groups.codes
    tested = tested_directions(model)
    if model.kind == "mean":  # exchanging a subject's two samples flips a sign
        agreement = np.sum(tested * (tested @ gram - tested * np.diag(gram)), axis=0)
        flipped = np.argmin(agreement)
        yield np.array([flipped]), tested * np.where(np.arange(model.size) == flipped, -1, 1)
        return
    gains = _gains_of_swaps(tested, gram)
    gains[codes[:, None] == codes] = -np.inf
    pair = np.sort(np.unravel_index(np.argmax(gains), gains.shape))
    changes = [(pair, pair[::-1])]
    if model.size >= _LEAST_FOR_ONE_LABEL:
        singles = (pair[:1], pair[1:]), (pair[1:], pair[:1])
        changes += [(one, other) for one, other in singles if np.sum(codes == codes[one]) > 2]
    for wrong, others in changes:
        columns = np.array(model.tested)
        columns[:, wrong] = model.tested[:, others]
        yield wrong, np.concatenate(model.directions(columns))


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
