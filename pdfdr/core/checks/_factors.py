"""Warnings that the residuals follow a factor that the model lacks."""

from collections.abc import Callable

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.checks._evidence import Evidence, shared_noise
from pdfdr.core.design._columns import Variable
from pdfdr.core.linear._projection import Projection, dots, membership

_MOST_COLUMNS, _FEW_IDS, _MANY_TESTS = 200, 12, 100


def incomplete_subjects(evidence: Evidence) -> str:
    """Among many tests, scattered gaps are routine. Then only a subject lost to most is news."""
    incomplete, n_tests = evidence.excerpt.incomplete, evidence.n_tests
    if not (count := np.count_nonzero(incomplete)):
        return ""
    if n_tests >= _MANY_TESTS and incomplete.max() < 0.75 * n_tests:
        return ""
    return (
        f"{count:,} of the {incomplete.size:,} subjects lack a value that some tests need, and are "
        f"left out of those tests; that happens {incomplete.sum():,} times. If the values are "
        "missing at random, that only costs power, and check=False hides this warning."
    )


def undeclared_subjects(evidence: Evidence) -> str:
    """A column outside the design that is nested in its groups."""
    if evidence.design.serial:  # successive samples are expected to be alike
        return ""
    sheet, groups = evidence.regression.sheet, evidence.regression.hypothesis.groups
    for column in sheet.unused:
        name, is_blank = column.label, column.codes < 0
        if not groups.size < column.distinct.size < np.sum(~is_blank) or is_blank.mean() > 0.25:
            continue
        # A sample without an id counts as a subject of its own.
        codes = np.where(is_blank, column.distinct.size + np.cumsum(is_blank) - 1, column.codes)
        nested = not any(factor.varies_within(codes) for factor in sheet.groups)
        if nested and _may_be_ids(evidence, column, codes) and factor_explains(evidence, codes):
            what = f"the same {name!r}" if name else "the same label"
            remedy = f"subject={name!r}" if name else "their labels as subject="
            return (
                f"Samples with {what} are more alike than the others in their group, but they "
                "count as independent. If they are repeated measures of one subject, the p-values "
                f"are far too small. Pass {remedy}."
            )
    return ""


def _may_be_ids(evidence: Evidence, column: Variable, codes: Ints) -> bool:
    """A measurement repeats too, and is nested in groups that were cut from it.

    But samples that share one of its values are no more alike than those with neighbouring values.
    So compare the mean product of two residuals, within a value and between it and the next.
    """
    if column.is_factor or column.distinct.size <= _FEW_IDS:
        return True
    if column.kind == "numbers" and np.any(column.numbers() % 1 > 0):
        return False
    residuals, members = evidence.residuals, membership(codes)
    sums, sizes = residuals @ members, np.bincount(codes)
    within = np.mean(sums**2 - residuals**2 @ members, axis=0) / np.maximum(sizes**2 - sizes, 1)
    between = np.mean(sums[:, 1:] * sums[:, :-1], axis=0) / (sizes[1:] * sizes[:-1])
    excess = (within - np.append(between, between[-1]))[sizes > 1]
    # A few ids cannot give a large t, so the bar rises with their number.
    return bool(excess.mean() > excess.std() * min(3 / np.sqrt(excess.size), 0.25))


def numbered_categories(evidence: Evidence) -> str:
    """A confound with a slope that takes only a few whole values."""
    if evidence.model.subjects is not None:
        return ""
    for column in evidence.regression.sheet.confounds:
        count = column.distinct.size
        few = 3 <= count <= min(31, column.codes.size / 2)
        if column.is_factor or column.kind != "numbers" or not few:
            continue
        whole = np.all(column.numbers() == np.rint(column.numbers()))
        if whole and factor_explains(evidence, column.codes):
            return (
                f"{column.name} holds numbers, so it gets one slope. Its {count} values fit much "
                "better as categories, as those of batches or months do. Convert it to text with "
                ".astype(str)."
            )
    return ""


def factor_explains(evidence: Evidence, codes: Ints) -> bool:
    """Whether the model fits clearly better with a mean for each label of a factor."""
    model = evidence.model
    n_strata = 0 if model.strata is None else model.strata.max() + 1
    if max(n_strata, len(model.tested)) > _MOST_COLUMNS:
        return False
    strata = np.empty((0, model.size))
    if model.strata is not None:
        strata = np.eye(n_strata)[model.strata].T
    columns = [*strata, *model.confounds, *model.tested]
    return explains_residuals(evidence, lambda present: Projection(codes, present, columns))


def explains_residuals(evidence: Evidence, wider: Callable[[Floats], Projection]) -> bool:
    """Average, over the tests, the z-value of the F test of a wider model."""
    from scipy.special import fdtrc, ndtri

    residuals, (left, dof) = evidence.residuals, evidence.refitted(wider)
    extra_dof = evidence.dof - dof
    with np.errstate(all="ignore"):
        f = (dots(residuals, residuals) / dots(left, left) - 1) * dof / extra_dof
        z = -ndtri(fdtrc(extra_dof, dof, f.clip(0, 1e12)))[:, 0]
    usable = ~np.isnan(z) & (np.minimum(extra_dof, dof) > 0)[:, 0]
    if not usable.any() or np.mean(f[usable].clip(0, 100)) < 1.5:
        return False
    varying = left[usable & left.any(axis=1)]
    share = 1 / usable.sum() + shared_noise(varying, float(np.median(dof)))
    return bool(z[usable].clip(-6, 6).mean() > max(0.3, 3.1 * np.sqrt(min(share, 1))))


CHECKS = undeclared_subjects, numbered_categories
