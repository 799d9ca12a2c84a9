"""Simultaneous lower confidence bounds on the true discovery proportion (TDP) of sets of tests.

Given critical values c(1) <= c(2) <= ..., a set S holds at least

    max over k of 1 - k + #{tests in S with p <= c(k)}

true effects (Goeman and Solari 2011). The critical values come from Simes' test, which assumes
positive dependence, or are calibrated by permutations.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import sort_rows
from pdfdr.core.base._types import Columns, Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling import _envelope
from pdfdr.core.stepwise._fwer import simes_jumps
from pdfdr.core.stepwise._ranked import Ranked


class Sets(NamedTuple):
    """A pair of entries for each membership."""

    names: Sequence[Any]
    numbers: Ints
    positions: Ints
    """Of the member in the flattened input."""


def labelled_sets(labels: Sequence[Any], codes: Ints, is_map: bool) -> Sets:
    """A set for each label, but none for a missing one, for False, or for an integer map's 0."""
    known = [label is not None and label == label for label in labels]
    present = [label for label, yes in zip(labels, known, strict=True) if yes]
    whole = all(isinstance(label, Real) and float(label).is_integer() for label in present)
    if present and all(isinstance(label, bool) for label in present):
        mask = np.array([label is True for label in labels])[codes]
        return Sets([True], np.zeros(mask.sum(), np.intp), np.flatnonzero(mask))
    kept = np.array(
        [yes and not (is_map and whole and x == 0) for x, yes in zip(labels, known, strict=True)],
        bool,
    )
    names = [int(x) if whole else x for x, yes in zip(labels, kept, strict=True) if yes]
    positions = np.flatnonzero(kept[codes])
    return Sets(names, (np.cumsum(kept) - 1)[codes[positions]], positions)


def is_mask(given: Any) -> bool:
    """Booleans; or zeros and ones with repeats, which a list of members would not have."""
    if getattr(getattr(given, "dtype", None), "kind", "") == "b":
        return True
    if not (isinstance(given, list | tuple) or hasattr(given, "dtype")):
        return False
    if isinstance(given, list | tuple) and not (given and given[0] in (0, 1)):
        return False  # as nearly all lists of members are, so they are not converted
    values = np.asarray(given)
    if values.dtype.kind not in "fiub":
        return False
    return values.dtype.kind == "b" or (
        values.size > 2 and bool(np.isin(np.nan_to_num(values), (0, 1)).all())
    )


def checked_shift(shift: object) -> int | None:
    return None if shift is None else check.integer("tdp_shift", shift, 0, check.MAX_N_TESTS)


def tdp(tests: Tests, sets: Sets, alpha: float, shift: int | None) -> Columns:
    """A row for each family and set."""
    if shift is not None and tests.null is None:
        raise ValueError("tdp_shift= shapes the bound from draws; pass null= too, or leave it out.")
    families, count, size = tests.families, len(sets.names), max(tests.values.size, 1)
    pairs = np.sort(sets.numbers * size + np.argsort(tests.original_positions())[sets.positions])
    numbers, cells = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], size)
    tested = ~np.isnan(tests.values[cells])
    cells = cells[tested]
    rows = families.of(cells) * count + numbers[tested]
    sizes = np.bincount(rows, minlength=families.number * count)
    n_true, bounds = np.zeros(sizes.size, np.int64), true_effects(tests, cells, rows, alpha, shift)
    n_true[: bounds.size] = bounds
    _warn_of_hopeless_sets(tests, sets.names, sizes.reshape(families.number, count), shift)
    family, number = np.divmod(np.arange(sizes.size), max(count, 1))
    share = n_true / np.where(sizes > 0, sizes, np.nan)
    return {"family": family, "set": number, "size": sizes, "n_true": n_true, "tdp": share}


def _warn_of_hopeless_sets(
    tests: Tests, names: Sequence[Any], sizes: Ints, shift: int | None
) -> None:
    """Warn of sets that have no member, or too few for the shift."""
    if (empty := np.flatnonzero(~sizes.any(axis=0))).size:
        warn(
            f"{empty.size:,} of the {len(names):,} sets have no member among the tests: "
            f"{check.listing((names[i] for i in empty.tolist()), 3)}. Check that they name the "
            "tests' own labels, and lie inside any mask."
        )
    if tests.null is not None:
        m = tests.families.sizes(tests.valid).tolist()
        shifts = np.array([_envelope.default_shift(each) if shift is None else shift for each in m])
        if small := np.count_nonzero((sizes > 0) & (sizes <= shifts[:, None])):
            warn(
                f"{small:,} sets have no more than tdp_shift={shifts.max()} tests, so their bound "
                "is always 0. For small sets, choose a lower tdp_shift= before you see the results."
            )


def true_effects(
    tests: Tests,
    cells: Ints,
    sets: Ints,
    alpha: float,
    shift: int | None,
    ranks: Floats | None = None,
) -> Floats:
    """The bound for each set. `cells` and `sets` have an entry for each membership.

    `ranks` are the tests' `first_ranks` under the draws, if those are known already.
    """
    if not cells.size:
        return np.zeros(0)
    if tests.null is None:
        k = _simes_ranks(tests, cells, alpha)
    else:
        k = (_envelope.first_ranks(tests, alpha, shift) if ranks is None else ranks)[cells]
    order = np.lexsort((k, sets))
    sets, bound = sets[order], np.zeros(sets.max() + 1)
    rank_in_set = np.arange(1, sets.size + 1) - np.searchsorted(sets, sets)
    np.maximum.at(bound, sets, 1 - k[order] + rank_in_set)
    return bound


def _simes_ranks(tests: Tests, cells: Ints, alpha: float) -> Floats:
    """All-resolutions inference (Rosenblatt et al. 2018): the least k with h p <= k alpha."""
    p, m = tests.p(), tests.m()
    h = m.copy()  # the size of the largest set that Simes' test does not reject
    for block in tests.families.blocks(tests.valid):
        r = Ranked(sort_rows(block.take(p))[1], False, m[block.families, None], np.ones(1))
        h[block.families] -= np.count_nonzero(simes_jumps(r) <= alpha, axis=1)
    scaled = h[tests.families.of(cells)] * p[cells]
    k = np.maximum(np.ceil(scaled / alpha) - 1, 1)
    return k + (scaled > k * alpha)
