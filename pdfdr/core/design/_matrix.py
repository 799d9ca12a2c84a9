"""The columns of a design matrix. A design that cannot be estimated is refused with its cause."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.design._column_checks import refuse_too_many
from pdfdr.core.design._columns import Variable
from pdfdr.core.design._hypotheses import Contrast, Hypothesis, SampleGroups, independent_rows
from pdfdr.core.linear._groups import MANY_GROUPS, GroupSolver, Indicators
from pdfdr.core.linear._least_squares import Solver
from pdfdr.core.linear._projection import Projection

_MOST_ENTRIES = 500_000_000


class Tested(NamedTuple):
    kind: Literal["mean", "groups", "slope"]
    columns: Any
    """With shape (k, n): an array, or `Indicators`."""
    names: list[str]
    """What messages call each column; or with `Indicators`, each test."""
    others: Floats | None = None
    """The columns of the groups that the contrasts say nothing about. They are nuisance."""
    contrasts: Floats | None = None


class Term(NamedTuple):
    """The columns of one confound."""

    name: str
    columns: Floats
    advice: str = ""
    """What to do if it is collinear with what is tested."""


def mean_tested(size: int) -> Tested:
    return Tested("mean", np.ones((1, size)), ["the mean"])


def slopes_tested(against: Sequence[Variable]) -> Tested:
    return Tested("slope", np.array([shifted(x) for x in against]), [x.name for x in against])


def shifted(column: Variable) -> Floats:
    values = column.numbers()
    if values.min() == values.max():
        raise ValueError(f"{column.name} is the same for every sample, so it has no slope to test.")
    return values - values[0]


def groups_tested(groups: SampleGroups) -> Tested:
    _refuse_huge(groups.size, groups.codes.size)
    names = [f"the group {check.show(label)} of groups=" for label in groups.labels[1:]]
    return Tested("groups", groups.indicators()[1:], names)


def contrasts_tested(
    groups: SampleGroups, contrasts: list[Contrast], x: Floats | None = None
) -> Tested:
    """Write the group means b in new coordinates, of which the contrasts C b are the first.

    With the indicators G of the groups, the pseudoinverse C+ and a basis N of the null space of C,
    G b = (G C+) (C b) + (G N) (N' b). So G C+ is tested, and G N is nuisance.

    With a predictor `x`, the contrasts compare the groups' slopes, and G becomes G x.
    """
    from scipy.linalg import null_space

    _refuse_huge(groups.size, groups.codes.size)
    rows = np.vstack([contrast.weights for contrast in contrasts])
    names = [f"the contrast {c.name!r}" for c in contrasts for _ in c.weights]
    kept = independent_rows(rows)
    inverse: Floats = np.linalg.pinv(rows[kept]).astype(float)
    columns, others = (basis[groups.codes].T for basis in (inverse, null_space(rows[kept])))
    kind: Literal["mean", "groups", "slope"] = "groups"
    if x is not None:
        x = x - x.mean()
        kind, columns, others = "slope", columns * x, np.vstack([groups.indicators(), others * x])
    elif abs(rows.sum()) > 1e-9 * np.abs(rows).sum():  # as a change in one arm, over its subjects
        kind = "mean"
    several = rows @ inverse if len(contrasts) > 1 else None
    return Tested(kind, columns, [names[i] for i in kept], others, several)


def many_groups_tested(hypothesis: Hypothesis) -> Tested | None:
    """The groups as `Indicators`, if they are many, and get one F test or some t-tests."""
    groups, contrasts = hypothesis.groups, hypothesis.contrasts
    if groups.size <= MANY_GROUPS:
        return None
    if hypothesis.overall:
        return Tested("groups", Indicators(groups.codes), ["groups="])
    rows = np.vstack([contrast.weights for contrast in contrasts])
    tests_a_mean = np.any(np.abs(rows.sum(axis=1)) > 1e-9 * np.abs(rows).sum(axis=1))
    if len(rows) > len(contrasts) or tests_a_mean:
        return None
    names = [f"the contrast {contrast.name!r}" for contrast in contrasts]
    # The coefficients are differences from the first group, so its weight is left out.
    return Tested("groups", Indicators(groups.codes, rows), names, contrasts=rows[:, 1:])


def _refuse_huge(columns: int, size: int) -> None:
    if columns * size > _MOST_ENTRIES:
        raise ValueError(
            f"The design matrix would have {columns:,} columns for {size:,} samples, and the limit "
            f"is {_MOST_ENTRIES:,} entries. Pass a factor with many labels as within=, not as a "
            "confound or as groups."
        )


def terms_of(confounds: Sequence[Variable], groups: SampleGroups) -> list[Term]:
    """A factor gets an indicator for each label after the first. Numbers get one column."""
    count = sum(max(x.distinct.size - 1, 1) if x.is_factor else 1 for x in confounds)
    refuse_too_many("confounds", count, "Pass a factor with many labels as within=.")
    _refuse_huge(count, groups.codes.size)
    terms = []
    for confound in confounds:
        if confound.is_factor:
            terms.append(
                Term(confound.name, confound.indicators()[1:], advice_for(confound, groups))
            )
        else:
            terms.append(Term(confound.name, confound.numbers()[None]))
    return terms


def advice_for(factor: Variable, groups: SampleGroups) -> str:
    """A factor with several labels in each group probably names the subjects."""
    if factor.distinct.size <= groups.size or factor.distinct.size == factor.codes.size:
        return ""
    return (
        "If it names subjects that have several samples each, such as mice or patients, pass it "
        "as subject= instead."
    )


def confound_basis(
    tested: Tested, terms: Sequence[Term], strata: Ints | None, centre: bool, strata_advice: str
) -> tuple[Floats, tuple[str, ...]]:
    """An orthonormal basis of the nuisance columns beside the strata, and the terms that add to it.

    `centre`: without strata, remove the means of the confounds all the same. The tested mean is
    then the mean over the samples, and not the value where the confounds are 0.
    """
    size = tested.columns.shape[1]
    intercept = np.zeros(size, np.intp) if strata is None and centre else strata
    nuisance, basis = Projection(intercept, np.ones((1, size))), list[Floats]()

    def include(columns: Floats) -> None:
        for column in columns:
            if intercept is not None and np.ptp(column) <= 1e-13 * np.abs(column).max():
                continue  # it is the intercept, but for rounding
            column = column if intercept is None else column - column[0]
            if nuisance.add(column / (np.abs(column).max() or 1)).all():
                basis.append(nuisance.basis[-1][0])

    def collinear(count: int) -> str | None:
        """The first tested column that the first `count` columns of the basis explain."""
        confounds = np.reshape(basis[:count], (count, size))
        if isinstance(tested.columns, Indicators):
            is_joint = tested.contrasts is None
            kept = GroupSolver(tested.columns, nuisance.present, confounds, is_joint).estimable[0]
        else:
            solver = Solver(Projection.of_orthonormal(strata, confounds), tested.columns)
            kept = [direction.any() for direction in solver.directions]
        lost = (name for name, is_kept in zip(tested.names, kept, strict=True) if not is_kept)
        return next(lost, None)

    if tested.others is not None:
        include(tested.others)
    ends = [len(basis)]
    for term in terms:
        include(term.columns)
        ends.append(len(basis))
    has_strata = strata is not None and bool(strata.any())
    groups_alone = tested.kind == "groups" and not (terms or has_strata)
    if groups_alone or collinear(ends[-1]) is None:
        new = np.ones(len(basis), bool)
        if isinstance(tested.columns, Indicators):  # groups outside the contrasts are nuisance too
            within_groups = Projection(tested.columns.codes, nuisance.present, basis)
            new[:] = [direction.any() for direction in within_groups.basis]
        spans = zip(terms, pairwise(ends), strict=True)
        added = (term.name for term, (start, stop) in spans if new[start:stop].any())
        return np.reshape(basis, (len(basis), size))[new], tuple(dict.fromkeys(added))

    at, victim = next((i, name) for i, end in enumerate(ends) if (name := collinear(end)))
    if not at and not has_strata:
        raise ValueError(
            f"{victim[0].upper()}{victim[1:]} cannot be estimated, because it is collinear with "
            "the other tested columns. Each slope needs its own variation, in each group."
        )
    cause, advice = (terms[at - 1].name, terms[at - 1].advice) if at else ("within=", strata_advice)
    if at > 1 or (at == 1 and has_strata):
        cause += ", with the terms before it,"
    raise ValueError(
        f"{cause} is collinear with {victim}, so their effects cannot be separated. "
        + (advice or "Add samples in which the two differ. Leave it out only if it has no effect.")
    )
