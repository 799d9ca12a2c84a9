"""A warning that names a sample which fits its group badly in most tests.

A sample's misfit is its squared residual, over 1 - leverage and over the test's mean square. Take
the median over the tests, relative to that of the median sample. In sound studies it is seldom
over 4. Two swapped labels give no more than that in a small study. So a lower misfit counts too, if
it vanishes once the labels are changed.
"""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.checks._evidence import Evidence, leverage
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.linear._centring import centred
from pdfdr.core.linear._model import Model

_LEAST_TESTS, _MOST_SAMPLES, _MOST_GROUPS = 100, 300, 8
_ODD, _SUSPECT = 6, 2.5
_HARMFUL = 0.1
"""The share by which the odd samples must raise the residual variance."""
_LOOK = "Look at the samples with plot.pca."


def odd_samples(evidence: Evidence) -> str:
    model = evidence.model
    # The cells of a map, or of one year, share too much noise for a median to mean anything.
    if evidence.is_map or evidence.is_timed or model.responses > 1:
        return ""
    if len(evidence.residuals) < _LEAST_TESTS or model.size > _MOST_SAMPLES or model.dof < 3:
        return ""
    misfits = _misfits(evidence.residuals, evidence.present, model)
    if (worst := misfits.max()) < _SUSPECT:
        return ""
    noun = evidence.regression.noun
    if (wrong := _mislabelled(evidence, misfits)) is not None:
        if wrong.size == 2:
            return (
                f"The {noun}s {_names(evidence, wrong)} fit badly where they are, and well in each "
                f"other's place. Their labels may be swapped. {_LOOK} Correct the labels if your "
                "records confirm it, and otherwise leave both out."
            )
        return (
            f"The {noun} {_names(evidence, wrong)} fits badly as it is labelled, and well with its "
            f"groups changed. A label may be wrong. {_LOOK} Correct it if your records confirm "
            f"that, and otherwise leave the {noun} out."
        )

    odd = np.flatnonzero(misfits > max(worst / 2, _SUSPECT))
    if worst < _ODD or np.sum(misfits[odd] - 1) < _HARMFUL * model.size or _fill(evidence, odd):
        return ""
    names = _names(evidence, odd[np.argsort(-misfits[odd])])
    who = f"The {noun} {names} is" if odd.size == 1 else f"The {noun}s {names} are"
    return (
        f"{who} unlike the others: in a typical test, the squared residual is {worst:.0f} times "
        f"as large. That hides effects, and can make false ones. {_LOOK} If a {noun} failed or has "
        "a wrong label, leave it out."
    )


def _misfits(residuals: Floats, present: Floats, model: Model) -> Floats:
    """It is 1 for a sample of which the residuals say nothing."""
    room = 1 - leverage(model)
    with np.errstate(all="ignore"):
        squares = np.where(present > 0, residuals**2 / room, np.nan)
        squares[:, room < 1e-6] = np.nan
        squares /= np.nansum(squares, axis=1, keepdims=True) / np.sum(squares >= 0, 1)[:, None]
        counts = np.sum(squares >= 0, axis=0)
        medians = np.sort(squares, axis=0)[counts // 2 - (counts > 0), np.arange(model.size)]
        known = counts >= _LEAST_TESTS // 2
        if not known.any() or not (typical := np.median(medians[known])) > 1e-3:
            return np.ones(model.size)
    return np.where(known, medians / typical, 1.0)


def _fill(evidence: Evidence, odd: Ints) -> bool:
    """Whether they make up half of a group, which is then simply more variable than the others."""
    codes = evidence.regression.hypothesis.groups.codes
    sizes = np.bincount(codes)
    counts = np.bincount(codes[odd], minlength=sizes.size)
    return bool(np.any((counts > 1) & (2 * counts >= sizes)))


def _mislabelled(evidence: Evidence, misfits: Floats) -> Ints | None:
    """The one or two samples whose misfit a change of labels removes."""
    if not evidence.regression.asked.contrasts or evidence.sheet.against:
        return None
    samples = evidence.excerpt.samples
    values, _, _, gaps = centred(samples, evidence.model)
    present = np.ones_like(values) if gaps is None else gaps
    for changed, model, order, signs in _relabellings(evidence, np.argsort(-misfits)[:2]):
        own = None if gaps is None else present[:, order]
        with np.errstate(all="ignore"):
            residuals = model.solver(own).full.residuals(values[:, order] * signs)
        after = _misfits(residuals, present[:, order], model)
        if after[changed].max() < misfits[changed].min() / 3 and after.max() < misfits.max():
            return changed
    return None


def _relabellings(evidence: Evidence, worst: Ints) -> Iterator[tuple[Ints, Model, Ints, Floats]]:
    """The samples that are changed, the new model, and the new order and signs of the values."""
    model, groups = evidence.model, evidence.regression.hypothesis.groups
    order, signs, one = np.arange(model.size), np.ones(model.size), worst[:1]
    if evidence.regression.summary == "contrast":  # the subject's two samples change places
        yield one, model, order, np.where(order == one, -1.0, 1.0)
        return
    if groups.codes[worst[0]] != groups.codes[worst[1]]:
        swapped = order.copy()
        swapped[worst] = worst[::-1]
        yield worst, model, swapped, signs
    if groups.size <= _MOST_GROUPS and np.sum(groups.codes == groups.codes[one]) > 2:
        for other in np.delete(groups.first, groups.codes[one]).tolist():
            yield (
                one,
                model._replace(tested=model.tested[:, np.where(order == one, other, order)]),
                order,
                signs,
            )


def _names(evidence: Evidence, samples: Ints) -> str:
    if evidence.model.subjects is None:
        labels = [evidence.sheet.labels[i] for i in evidence.model.used[samples].tolist()]
    else:
        subjects = SampleGroups.of(evidence.regression.sheet.subject, evidence.model.size)
        labels = [subjects.labels[i] for i in subjects.codes[samples].tolist()]
    if len(labels) == 2:
        return " and ".join(map(check.show, labels))
    return check.listing(labels, 5)


CHECKS = (odd_samples,)
