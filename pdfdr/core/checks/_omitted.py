"""A warning that names a column of the sample sheet which confounds the test, such as a batch.

A column that is left out does harm only if it both moves the values and follows what is tested.
Let it have q orthonormal directions after the nuisance, which explain a share r2 of each of the k
tested directions. If it adds the variance v along each, then with noise of variance s2

    the variance of a tested score is              s2 + v r2
    and it explains, of the residual squares,      q s2 + v (q - k r2).

The second gives v. The first, over the residual variance that the fit used, is the inflation.
"""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.checks._evidence import Evidence, tested_directions
from pdfdr.core.checks._factors import explains_residuals
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.linear._projection import Projection

_LEAST_TESTS, _MOST_SAMPLES, _MOST_LEVELS, _MOST_NUMBERED = 20, 10_000, 50, 12
_RESTATES = 0.9
"""A column that explains this share of what is tested says the same, and cannot be adjusted for."""
_HARMFUL, _MOST_BLANK = 1.5, 0.25


def omitted_confound(evidence: Evidence) -> str:
    model = evidence.model
    if not evidence.sheet.listed or evidence.is_timed or model.kind == "mean":
        return ""
    if len(evidence.residuals) < _LEAST_TESTS or model.size > _MOST_SAMPLES:
        return ""
    if evidence.regression.summary not in ("", "mean") or len(model.tested) > _MOST_LEVELS:
        return ""
    found = [
        (_inflation(evidence, rows), column, as_text)
        for column, rows, as_text in _candidates(evidence)
    ]
    inflation, column, as_text = max(found, key=lambda each: each[0], default=(1, None, False))
    if column is None or inflation < _HARMFUL:
        return ""
    tested = "the groups" if evidence.sheet.groups else "against="
    how = ", as text, so that each value gets its own mean" if as_text else ""
    if column.codes.min() < 0:
        how += ", once you have filled in its blanks or left those samples out"
    return (
        f"The column {column.label!r} is not in the design. It affects the values, and it is not "
        f"balanced over {tested}. The effects therefore vary {inflation:.1f} times as much as the "
        f"p-values assume, which gives false discoveries. Add {column.label!r} to confounds={how}. "
        "If it is itself a result of what you test, drop it from the sample sheet instead."
    )


def _candidates(evidence: Evidence) -> Iterator[tuple[Variable, Floats, bool]]:
    """Each column, its rows of a design matrix, and whether it must first be made text.

    A blank counts as a label of its own, or as the mean.
    """
    sheet, size = evidence.sheet, evidence.model.size
    subjects = combined(sheet.subject)[0] if sheet.subject else None
    for whole, column in zip(sheet.listed, evidence.regression.sheet.listed, strict=True):
        levels = column.distinct.size
        if np.mean(column.codes < 0) > _MOST_BLANK or levels < 2:
            continue
        if subjects is not None and whole.varies_within(subjects):
            continue
        can_be_factor = levels <= min(_MOST_LEVELS, size / 2)
        if column.is_factor:
            if can_be_factor:
                yield column, column.indicators(), False
            continue
        numbers = column.numbers()
        if not np.isinf(numbers).any():
            yield column, np.nan_to_num(numbers - np.nanmean(numbers))[None], False
            is_coded = column.kind != "numbers" or not np.any(numbers % 1 > 0)
            if can_be_factor and is_coded and 2 < levels <= _MOST_NUMBERED:
                yield column, column.indicators(), True


def _inflation(evidence: Evidence, rows: Floats) -> float:
    """It is 1 unless the column is clearly unbalanced, and clearly explains the residuals."""
    from scipy.special import betainc

    model, tested = evidence.model, tested_directions(evidence.model)
    own = _new_directions(model.nuisance(), rows)
    q, k, room = len(own), len(tested), model.dof + len(tested)
    overlap = np.linalg.svd(own @ tested.T, compute_uv=False) ** 2 if q else np.ones(1)
    if overlap.max() > _RESTATES or model.dof - q < 2:
        return 1.0
    # In a large randomised study, some imbalance is chance, which the p-values allow for.
    r2 = overlap.sum() / k
    if r2 < 0.2 and betainc(k * (room - q) / 2, k * q / 2, 1 - r2) > 0.001:
        return 1.0

    residuals = evidence.residuals
    total = np.sum(residuals**2, axis=1)
    explained = np.sum((residuals @ _new_directions(model.solver().full, rows).T) ** 2, axis=1)
    noise = (total - explained) / (model.dof - q)
    added = (explained - q * noise) / (q - k * r2)
    inflation = float(np.mean((noise + added * r2) / (total / model.dof)))
    if inflation < _HARMFUL:
        return 1.0

    def wider(present: Floats) -> Projection:
        projection = model.solver(present).full.copy()
        for row in rows:
            projection.add(row)
        return projection

    return inflation if explains_residuals(evidence, wider) else 1.0


def _new_directions(projection: Projection, rows: Floats) -> Floats:
    """An orthonormal basis of what the rows add to a projection for complete tests."""
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(projection.residuals(unit), full_matrices=False)
    return directions[sizes > 1e-7]


CHECKS = (omitted_confound,)
