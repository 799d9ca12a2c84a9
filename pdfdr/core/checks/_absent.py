"""Warnings about absent values: in a whole group, or behind a fill value.

These name the tests at fault, which may have no result. So they read every test, and not the
excerpt. Each chunk gives an `Absences`, and those are merged.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.design._building import Regression
from pdfdr.core.inputs._values import counted
from pdfdr.core.linear._centring import pieces

_NAMED, _MOST_GROUPS, _SHUFFLES = 5, 20, 8
_HUGE, _FAR = 1e19, 1e9
"""A fill value is over the first, and this many times the smaller values in its test."""
_NEARLY_ALL = 0.75


class FillValue(NamedTuple):
    test: int
    """Its place among all the tests, flattened."""
    sample: int
    value: float


class Absences(NamedTuple):
    n_fills: int = 0
    first_fill: FillValue | None = None
    n_one_sided: int = 0
    """How many tests have no result, because one group lacks them while another has them."""
    first_one_sided: tuple[int, ...] = ()
    by_chance: float = 0
    """How many such tests there would be with the labels shuffled."""
    compared: tuple[object, ...] = ()
    """The labels of the groups that the one contrast compares. Empty if there are several."""
    n_tests: int = 0


def absences(
    samples: Floats, table: Floats, regression: Regression, place: Callable[[Ints], Ints]
) -> Absences:
    """The first rows of `table` have a result of each contrast, or NaN if a test has none.

    `place` turns the rows of a chunk into places among all the tests.
    """
    model, found = regression.model, [Absences(n_tests=len(samples))]
    has_no_result = np.asarray(np.isnan(table[: model.n_contrasts]).any(axis=0))
    compared_groups = cache(partial(_compared_groups, regression))
    for piece in pieces(samples):
        values = samples[piece]
        with np.errstate(all="ignore"):
            squares = np.einsum("ij,ij->i", values, values)
        if not (rows := np.flatnonzero(~(squares < _HUGE**2))).size:  # no gaps, and nothing huge
            continue
        values, rows = model.select(values[rows]), rows + piece.start
        found.append(fill_values(values, place(rows), model.used))
        if (members := compared_groups()) is not None:
            found.append(_one_sided(values, place(rows), has_no_result[rows], members))
    total, asked = merged(found), regression.asked
    if not total.n_one_sided or len(asked.contrasts) > 1:
        return total
    return total._replace(compared=tuple(asked.groups.labels[i] for i in _weighed(regression)))


def merged(parts: Sequence[Absences]) -> Absences:
    return Absences(
        n_fills=sum(part.n_fills for part in parts),
        first_fill=min((part.first_fill for part in parts if part.first_fill), default=None),
        n_tests=sum(part.n_tests for part in parts),
        n_one_sided=sum(part.n_one_sided for part in parts),
        first_one_sided=tuple(sorted(i for part in parts for i in part.first_one_sided)[:_NAMED]),
        by_chance=sum(part.by_chance for part in parts),
        compared=max((part.compared for part in parts), key=len, default=()),
    )


def _weighed(regression: Regression) -> Ints:
    """The groups that have a weight in some contrast."""
    weights = np.vstack([contrast.weights for contrast in regression.asked.contrasts])
    return np.flatnonzero(weights.any(axis=0))


def fill_values(values: Floats, tests: Ints, samples: Ints) -> Absences:
    if not max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) > _HUGE:
        return Absences()
    rows = np.flatnonzero(np.any(np.abs(values) > _HUGE, axis=1))
    sizes = np.abs(values[rows], dtype=float)
    sizes[sizes == 0] = np.nan
    lower_quartile = np.nanquantile(sizes, 0.25, axis=1, method="lower", keepdims=True)
    at_rows, at_columns = np.nonzero((sizes > _HUGE) & (sizes / _FAR > lower_quartile))
    if not at_rows.size:
        return Absences()
    row, column = rows[at_rows[0]], at_columns[0]
    first = FillValue(int(tests[row]), int(samples[column]), float(values[row, column]))
    return Absences(n_fills=at_rows.size, first_fill=first)


def _compared_groups(regression: Regression) -> Bools | None:
    """With shape (1 + shuffles, groups, n): the members of the groups that the contrasts weigh."""
    groups = regression.asked.groups
    if not 2 <= groups.size <= _MOST_GROUPS or groups.codes.size > 10_000:
        return None
    compared = _weighed(regression)
    rng = np.random.default_rng(0)
    labellings = [groups.codes, *(rng.permutation(groups.codes) for _ in range(_SHUFFLES))]
    return np.array(labellings)[:, None] == compared[:, None]


def _one_sided(values: Floats, tests: Ints, has_no_result: Bools, members: Bools) -> Absences:
    present, sizes = (values == values).astype(np.float32), members[0].sum(axis=1)
    n = present.shape[1]
    rows = np.flatnonzero(present @ np.ones(n, np.float32) <= n - sizes.min())
    if not rows.size:
        return Absences()
    counts = present[rows] @ members.reshape(-1, members.shape[2]).T
    counts = counts.reshape(rows.size, *members.shape[:2])  # (tests, labellings, groups)
    has_them = counts >= np.maximum(_NEARLY_ALL * sizes, 2)
    is_one_sided = has_them.any(axis=2) & (counts == 0).any(axis=2)
    found = tests[rows[is_one_sided[:, 0] & has_no_result[rows]]]
    return Absences(
        n_one_sided=found.size,
        first_one_sided=tuple(found[:_NAMED].tolist()),
        by_chance=is_one_sided[:, 1:].sum() / _SHUFFLES,
    )


def findings(
    found: Absences, name_of_test: Callable[[int], str], labels: Sequence[object]
) -> tuple[str, str]:
    """The two warnings, each of which may be empty. `labels` are those of the samples."""
    return _of_fill_values(found, name_of_test, labels), _of_one_sided(found, name_of_test)


def _of_fill_values(
    found: Absences, name_of_test: Callable[[int], str], labels: Sequence[object]
) -> str:
    if (first := found.first_fill) is None:
        return ""
    return (
        f"The data hold {counted(found.n_fills, 'huge value')}, first {first.value:.3g} for "
        f"{name_of_test(first.test)} in the sample {check.show(labels[first.sample])}. Files often "
        "write such a number for a missing value. Make it missing, as with "
        f"data.where(abs(data) < {_HUGE:g})."
    )


def _of_one_sided(found: Absences, name_of_test: Callable[[int], str]) -> str:
    """Small groups with many gaps have some such tests by chance, so there must be more."""
    from scipy.special import pdtrc

    count = found.n_one_sided
    if count == found.n_tests:  # the samples of that group are empty, and show no effect
        return ""
    if count <= 3 * found.by_chance or pdtrc(count - 1, found.by_chance) > 0.001:
        return ""
    names = ", ".join(map(name_of_test, found.first_one_sided))
    names += f" and {count - _NAMED:,} more" if count > _NAMED else ""
    lack, then, compared = "no result", "leave", f"[{check.listing(found.compared)}]"
    if not found.compared:
        lack, compared = "no result in some contrasts", "two_groups"
        then = "fit one contrast= at a time, and leave"
    return (
        f"{counted(count, 'test')} with values in all or most samples of one group, and in no "
        f"sample of another, got {lack}: {names}. These may be the largest effects, so report them "
        f"apart. Then {then} them out with where=. If the samples are the columns, use "
        f"where=data.T.groupby(groups).count().loc[{compared}].min() > 0."
    )
