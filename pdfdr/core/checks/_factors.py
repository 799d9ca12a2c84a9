"""Warnings that the residuals follow a factor that the model lacks."""

import numpy as np

from pdfdr.core.base._types import Ints
from pdfdr.core.checks._evidence import Evidence, shared_noise
from pdfdr.core.design._columns import Variable
from pdfdr.core.linear._projection import Projection, dots

_MOST_COLUMNS, _FEW_IDS = 200, 12


def incomplete_subjects(evidence: Evidence) -> str:
    incomplete = evidence.excerpt.incomplete
    if not (count := np.count_nonzero(incomplete)):
        return ""
    return (
        f"{count:,} of the {incomplete.size:,} subjects lack a value that some tests need, and are "
        f"left out of those tests; that happens {incomplete.sum():,} times. If the values are "
        "missing at random, that only costs power, and check=False hides this warning."
    )


def undeclared_subjects(evidence: Evidence) -> str:
    """A column outside the design that is nested in its groups."""
    sheet, groups = evidence.regression.sheet, evidence.regression.hypothesis.groups
    for column in sheet.unused:
        codes, name = column.codes, column.label
        if not groups.size < column.distinct.size < codes.size or codes.min() < 0:
            continue
        nested = not any(factor.varies_within(codes) for factor in sheet.groups)
        if nested and _names_alike_samples(evidence, column):
            what = f"the same {name!r}" if name else "the same label"
            remedy = f"subject={name!r}" if name else "their labels as subject="
            return (
                f"Samples with {what} are more alike than the others in their group, but they "
                "count as independent. If they are repeated measures of one subject, the p-values "
                f"are far too small. Pass {remedy}."
            )
    return ""


def _names_alike_samples(evidence: Evidence, column: Variable) -> bool:
    """A measurement repeats too, and is nested in groups that were cut from it.

    But samples with one of its values are no more alike than those with neighbouring values.
    """
    codes = column.codes
    if column.is_factor or column.distinct.size <= _FEW_IDS:
        return factor_explains(evidence, codes)
    is_fractional = column.kind == "numbers" and np.any(column.numbers() % 1)
    if is_fractional or np.mean(np.bincount(codes)[codes] > 1) < 0.5:
        return False
    return factor_explains(evidence, codes, beyond=codes // 2)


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
                '.astype(str), as in confounds=data["time.month"].astype(str).'
            )
    return ""


def factor_explains(evidence: Evidence, codes: Ints, beyond: Ints | None = None) -> bool:
    """Whether a factor explains residuals that the model, and a coarser factor, leave over."""
    model, present = evidence.model, evidence.present
    n_strata = 0 if model.strata is None else model.strata.max() + 1
    if max(n_strata, len(model.tested)) > _MOST_COLUMNS:
        return False
    strata = np.empty((0, model.size))
    if model.strata is not None:
        strata = np.eye(n_strata)[model.strata].T
    columns = [*strata, *model.confounds, *model.tested]
    narrow = model.solver(present).full if beyond is None else Projection(beyond, present, columns)
    return explains_residuals(evidence, narrow, Projection(codes, present, columns))


def explains_residuals(evidence: Evidence, narrow: Projection, wider: Projection) -> bool:
    """Average, over the tests, the z-value of the F test of a wider model."""
    from scipy.special import fdtrc, ndtri

    residuals = narrow.residuals(evidence.residuals.copy())
    left, extra_dof = wider.residuals(residuals.copy()), narrow.dof - wider.dof
    with np.errstate(all="ignore"):
        f = (dots(residuals, residuals) / dots(left, left) - 1) * wider.dof / extra_dof
        z = -ndtri(fdtrc(extra_dof, wider.dof, f.clip(0, 1e12)))[:, 0]
    usable = ~np.isnan(z) & (np.minimum(extra_dof, wider.dof) > 0)[:, 0]
    if not usable.any() or np.mean(f[usable].clip(0, 100)) < 1.5:
        return False
    varying = left[usable & left.any(axis=1)]
    share = 1 / usable.sum() + shared_noise(varying, float(np.median(wider.dof)))
    return bool(z[usable].clip(-6, 6).mean() > max(0.3, 3.1 * np.sqrt(min(share, 1))))


CHECKS = undeclared_subjects, numbered_categories
