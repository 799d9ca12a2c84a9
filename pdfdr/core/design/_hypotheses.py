"""What is tested: the groups, and the contrasts of their means that the keywords ask for."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.design._column_checks import MOST_GROUPS
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet

MOST_CONTRASTS = 5000
_WORDS = "pairwise", "interaction", "rest"


class SampleGroups(NamedTuple):
    """The combinations of the factors that occur, in sorted order."""

    factors: tuple[Variable, ...]
    codes: Ints
    """The group of each sample."""
    first: Ints
    """The first sample of each group."""

    @classmethod
    def of(cls, factors: Sequence[Variable], size: int) -> "SampleGroups":
        """Without factors, all the samples form one group."""
        if not factors:
            return cls((), np.zeros(size, np.intp), np.zeros(1, np.intp))
        return cls(tuple(factors), *combined(factors))

    @property
    def size(self) -> int:
        return self.first.size

    @property
    def labels(self) -> list[Any]:
        """A label of the only factor, or a tuple with one of each."""
        each = [f._replace(distinct=f.distinct[f.codes[self.first]]).labels for f in self.factors]
        return each[0] if len(each) == 1 else list(zip(*each, strict=True))

    @property
    def names(self) -> list[str]:
        if len(self.factors) == 1:
            return list(map(str, self.labels))
        return [f"({', '.join(map(str, label))})" for label in self.labels]

    def indicators(self) -> Floats:
        return (self.codes == np.arange(self.size)[:, None]).astype(float)


class Contrast(NamedTuple):
    name: str
    weights: Floats
    """With shape (rows, groups). Each row sums to 0. One row gives a t, and several an F."""

    @property
    def weighted(self) -> Bools:
        """The groups that have a weight."""
        return np.count_nonzero(self.weights, axis=0) > 0

    @property
    def pair(self) -> tuple[int, int] | None:
        """If it compares two groups: the baseline, and the other one."""
        if len(self.weights) > 1 or np.count_nonzero(self.weights) != 2:
            return None
        return int(self.weights.argmin()), int(self.weights.argmax())


class Hypothesis(NamedTuple):
    groups: SampleGroups
    contrasts: list[Contrast]
    """Empty if there are no groups."""
    several: bool = False
    """Whether the result gains a level for the contrasts."""
    overall: bool = False
    """Whether it is the default: that all the groups have one mean."""
    rest: bool = False
    """Whether each group is compared with all the other samples, as if those were one group."""

    @property
    def is_joint(self) -> bool:
        """Whether it tests several differences at once, by an F."""
        return len(self.contrasts) == 1 and len(self.contrasts[0].weights) > 1

    @property
    def is_difference(self) -> bool:
        """Whether its weights sum to 0. Those of a change in one arm, over its subjects, do not."""
        weights = np.concatenate([contrast.weights for contrast in self.contrasts])
        return bool(abs(weights.sum()) <= 1e-9 * np.abs(weights).sum())

    def one_by_one(self) -> list["Hypothesis"]:
        """A hypothesis for each contrast."""
        return [self._replace(contrasts=[contrast]) for contrast in self.contrasts] or [self]


def hypothesis_of(sheet: Sheet, design: Design) -> Hypothesis:
    contrast, reference = design.contrast, design.reference
    is_interaction = isinstance(contrast, str) and contrast == "interaction"
    if not sheet.groups:
        if contrast is not None or reference is not None:
            raise ValueError("contrast= and reference= compare groups. Pass groups= too.")
        return Hypothesis(SampleGroups.of((), sheet.samples.size), [])
    if sheet.against and not is_interaction:
        raise ValueError(
            "Pass groups= or against=, not both. To adjust for one of them, pass it in confounds=. "
            'To test whether the slope differs between the groups, pass contrast="interaction".'
        )
    groups = SampleGroups.of(_with_reference_first(sheet.groups, reference), sheet.samples.size)
    if groups.size < 2:
        raise ValueError(
            "groups= must have two labels or more, but every sample has the label "
            f"{check.listing(groups.labels)}."
        )
    if groups.size > MOST_GROUPS:
        raise ValueError(
            f"The factors of groups= form {groups.size:,} groups, and the limit is "
            f"{MOST_GROUPS:,}. Pass what you only want to adjust for in confounds= or within=."
        )
    if is_interaction:
        return Hypothesis(groups, [_interaction(groups, sheet.against)])
    if isinstance(contrast, Mapping) or hasattr(contrast, "to_dict"):
        return _from_weights(groups, contrast)
    if contrast is not None:
        check.choice("contrast, if not a mapping from labels to weights,", contrast, _WORDS)
        if contrast == "rest":
            return _against_the_rest(groups)
        return _differences(groups, list(itertools.combinations(range(groups.size), 2)))
    if reference is not None and groups.size > 2:
        if any(factor.codes[groups.first[0]] for factor in groups.factors):
            raise ValueError(f"No sample is in the group of reference={check.show(reference)}.")
        return _differences(groups, [(0, other) for other in range(1, groups.size)])
    names, identity = groups.names, np.eye(groups.size)
    name = "any difference among " + ", ".join(names) if names[2:] else " - ".join(names[::-1])
    return Hypothesis(groups, [Contrast(name, identity[1:] - identity[0])], overall=True)


def contrast_names(sheet: Sheet, hypothesis: Hypothesis) -> list[str]:
    if hypothesis.contrasts:
        return [contrast.name for contrast in hypothesis.contrasts]
    if len(sheet.against) > 1:
        return ["any slope against " + ", ".join(x.label or x.name for x in sheet.against)]
    return [_slope_name(sheet.against[0]) if sheet.against else "mean - 0"]


def _with_reference_first(factors: tuple[Variable, ...], reference: Any) -> tuple[Variable, ...]:
    if reference is None:
        return factors
    listed = isinstance(reference, list) or (isinstance(reference, tuple) and len(factors) > 1)
    labels = list(reference) if listed else [reference]
    if len(labels) != len(factors):
        raise ValueError(
            f"reference= must have one label for each of the {len(factors)} factors of groups=; "
            f"got {check.show(reference)}."
        )
    pairs = zip(factors, labels, strict=True)
    return tuple(f.with_first(_place("reference=", label, f.labels, f.name)) for f, label in pairs)


def _place(keyword: str, label: Any, labels: list[Any], where: str = "groups=") -> int:
    if label in labels:
        return labels.index(label)
    raise ValueError(
        f"{keyword} names {check.show(label)}, but no sample has that label in {where}."
        f"{check.suggestion(label, labels)} The labels are {check.listing(labels)}."
    )


def _differences(groups: SampleGroups, pairs: list[tuple[int, int]]) -> Hypothesis:
    if len(pairs) > MOST_CONTRASTS:
        raise ValueError(
            f"{groups.size:,} groups have {len(pairs):,} pairs, and the limit is "
            f"{MOST_CONTRASTS:,} contrasts. Compare each group with one, by reference=."
        )
    names, identity = groups.names, np.eye(groups.size)
    each = [Contrast(f"{names[b]} - {names[a]}", identity[[b]] - identity[[a]]) for a, b in pairs]
    return Hypothesis(groups, each, several=True)


def _against_the_rest(groups: SampleGroups) -> Hypothesis:
    sizes = np.bincount(groups.codes)
    weights = -sizes / (sizes.sum() - sizes[:, None])
    np.fill_diagonal(weights, 1)
    each = [Contrast(f"{name} - rest", weights[[i]]) for i, name in enumerate(groups.names)]
    return Hypothesis(groups, each, several=True, rest=True)


def _interaction(groups: SampleGroups, against: tuple[Variable, ...]) -> Contrast:
    """Every product of one difference from each factor: each later label minus the first."""
    factors = groups.factors
    if len(factors) + len(against) < 2 or len(against) > 1:
        raise ValueError(
            'contrast="interaction" needs several factors, as in groups=["arm", "visit"]; or '
            "groups= together with one column in against=."
        )
    for factor in factors:
        if factor.distinct.size < 2:
            raise ValueError(f"{factor.name} has only one label, so it has no interaction.")
    if len(factors) > 1 and groups.size < math.prod(factor.distinct.size for factor in factors):
        occur = set(groups.labels)
        absent = (x for x in itertools.product(*(f.labels for f in factors)) if x not in occur)
        raise ValueError(
            f"The interaction cannot be estimated, because no sample is in the group "
            f"{check.listing(absent, 3)}. Leave out the samples of one of its labels, or pass the "
            "weights of a contrast of the other groups."
        )
    identities = [np.eye(factor.distinct.size) for factor in factors]
    weights = reduce(np.kron, [identity[1:] - identity[0] for identity in identities])
    terms = [
        f"({f.labels[1]} - {f.labels[0]})"
        if f.distinct.size == 2
        else f"({', '.join(map(str, f.labels))})"
        for f in factors
    ]
    terms += [_slope_name(column) for column in against]
    return Contrast("interaction " + " x ".join(terms), weights)


def _slope_name(column: Variable) -> str:
    if column.kind != "numbers":
        return "slope per year"
    if column.ordered:
        return f"slope against the ranks of {column.label or 'the categories'}"
    return f"slope against {column.label}" if column.label else "slope"


def _from_weights(groups: SampleGroups, given: Any) -> Hypothesis:
    """`given` maps labels to weights, or names to such mappings. A DataFrame's columns do too."""
    given = given if isinstance(given, Mapping) else given.to_dict()
    nested = [isinstance(x, Mapping) or hasattr(x, "to_dict") for x in given.values()]
    if not any(nested):
        return Hypothesis(groups, [_weighted(groups, None, given)])
    if not all(nested) or len(given) > MOST_CONTRASTS:
        raise ValueError(
            "contrast= must map labels to weights, or map up to "
            f"{MOST_CONTRASTS:,} names to such mappings."
        )
    return Hypothesis(groups, [_weighted(groups, *each) for each in given.items()], several=True)


def _weighted(groups: SampleGroups, name: object, given: Any) -> Contrast:
    keyword = "contrast=" if name is None else f"contrast[{check.show(name)}]"
    weights, labels = np.zeros(groups.size), groups.labels
    for label, weight in given.items():
        weights[_place(keyword, label, labels)] = check.number(f"A weight in {keyword}", weight)
    if not weights.any() or abs(weights.sum()) > 1e-9 * np.abs(weights).sum():
        raise ValueError(
            f"The weights of {keyword} must sum to 0, and must not all be 0; their sum is "
            f'{weights.sum():g}. A difference is written as {{"high": 1, "low": -1}}.'
        )
    if name is None:
        order = [i for i in np.argsort(weights < 0, kind="stable") if weights[i]]
        sizes = ["" if abs(w) == 1 else f"{abs(w):.3g} " for w in weights]
        terms = (f"{'-' if weights[i] < 0 else '+'} {sizes[i]}{groups.names[i]}" for i in order)
        name = " ".join(terms).removeprefix("+ ")
    return Contrast(str(name), weights[None])


def independent_rows(matrix: Floats) -> Ints:
    """The first rows that span all the rows."""
    basis, kept = np.empty((0, matrix.shape[1])), []
    for i, row in enumerate(matrix):
        left = row - basis @ row @ basis
        left -= basis @ left @ basis  # a second round removes the first one's rounding error
        if (norm := np.linalg.norm(left)) > 1e-8 * np.linalg.norm(row):
            basis = np.vstack([basis, left / norm])
            kept.append(i)
    return np.array(kept, np.intp)
