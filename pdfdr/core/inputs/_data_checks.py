"""Signs that values are not what the call assumes. Each check is a function with its message.

A false warning costs trust, so each asks for evidence that valid studies almost never give.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._cutoffs import ONE_SIDED, cut_at, ends_abruptly, is_usual_cutoff
from pdfdr.core.inputs._sketch import Sketch, spread
from pdfdr.core.inputs._statistic import SCALES_OF_P, Declared
from pdfdr.core.inputs._values import Finding

Findings: TypeAlias = Iterator[Finding]

NETCDF_FILLS = {
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
    **{f"i{n}": 1 + (n == 8) - 2 ** (8 * n - 1) for n in (1, 2, 4, 8)},
    **{f"u{n}": 2 ** (8 * n) - 1 - (n == 8) for n in (1, 2, 4, 8)},
}
"""What a cell that was never written holds, by type."""
FILL_VALUES = frozenset(
    {-999.0, -9999.0, -32768.0, 1e20, float(np.float32(1e20))}
    | {float(fill) for fill in NETCDF_FILLS.values() if abs(fill) > 255}
)

_P = r"p ?(?:vals?|values?)?"
_ADJUSTED = re.compile(
    rf"\b(?:{_P} ?(?:adj|adjust|adjusted|corr|corrected)|(?:adj|adjusted|corrected) ?{_P}"
    r"|corrp|q ?(?:vals?|values?)|s ?values?|[lncr]?fdrp?|locfdr|lfsr|fwer?p?|bh|abh|dbh|bky|gbs"
    r"|ihw|bonf|bonferroni|holm|sidak|hochberg|hommel|storey|benjamini|maxt|tfce)\b"
    r"|^(?:(?:neg|minus|m)? ?log ?(?:10)? ?)?(?:q|padj)$"
    r"|^(?:[zt] )?permutation$"
)
_RAW = re.compile(r"\b(?:un(?:adj|c)\w*|raw|nominal|no|non|not|pre|before|for)\b")
_MOST_NAMES = 200
_LEAVE_OUT = "If no test was made there, leave them out with where=values != {!r}."


def adjusted_already(
    what: str, names: Sequence[object], made: bool, methods: tuple[str, ...]
) -> Findings:
    """Flag values that are adjusted by their name, or by their attrs if `made`."""
    named = [
        n for n in names[:_MOST_NAMES] if isinstance(n, str) and _names_adjusted_values(n, methods)
    ]
    if made or named:
        what = f"{what} has {named[0]!r}, which" if named and len(names) > 1 else what
        yield Finding(
            "adjusted",
            f"{what} {'was' if made else 'is named like values that are'} adjusted already, and "
            "would be corrected twice.",
            'To decide on such values, pass method="none" to significant, reject or summary.',
        )


@lru_cache(256)
def _names_adjusted_values(name: str, methods: tuple[str, ...]) -> bool:
    if len(name) < 2:
        return name in ("q", "Q")
    words = " ".join(re.findall(r"[a-z]+|[0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    ours = f" {words}".endswith(tuple(f" {method}".replace("_", " ") for method in methods))
    return (ours or bool(_ADJUSTED.search(words))) and not _RAW.search(words)


def selected_already(what: str) -> Findings:
    yield Finding(
        "hits_only",
        f"{what} holds only the discoveries of an earlier call.",
        "Pass all the tests, or say how many there were with n_tests=.",
    )


def against_header(what: str, declared: Declared, stat: str, dof: Sequence[Any]) -> Findings:
    """Flag a statistic or a dof that is not the one in the file's header."""
    pairs = zip(dof, declared.dof, strict=False)
    other = any(np.ndim(ours) == 0 and abs(ours - theirs) > 0.01 * theirs for ours, theirs in pairs)
    if stat != declared.kind or other:
        yield Finding(
            "header",
            f"The header of {what} says {declared}, but it is read "
            + (f'as stat="{stat}".' if stat != declared.kind else "with another dof."),
            f"Pass {declared}; or if the values were converted since, delete the attr nifti_stat.",
        )


def fill_values(what: str, low: float, high: float) -> Findings:
    for value in FILL_VALUES.intersection((low, high)):
        yield Finding(
            "fill_value",
            f"{what} holds {value:g}, which looks like a fill value but counts as a test.",
            _LEAVE_OUT.format(value),
        )


def mirrored(what: str, matrix: Floats) -> Findings:
    """A square matrix that is its own transpose, or the negative of it."""
    one, mirror = abs(float(matrix[0, 1])), abs(float(matrix[1, 0]))
    if abs(one - mirror) > 1e-5 * one:
        return
    at = spread(len(matrix), 40)
    upper = np.triu_indices(at.size, 1)
    part = np.abs(matrix[np.ix_(at, at)])
    above, below = part[upper], part.T[upper]
    varied = np.unique(above[~np.isnan(above)]).size >= max(3, above.size // 8)
    if varied and np.allclose(above, below, rtol=1e-6, atol=0, equal_nan=True):
        yield Finding(
            "symmetric",
            f"{what} is a symmetric matrix, so each pair counts twice, and the diagonal as tests.",
            "Use pairwise(), which counts each pair once.",
        )


def correlations(what: str, matrix: Floats) -> Findings:
    """Flag a positive definite matrix with ones on its diagonal, as p-values seldom are."""
    part = np.nan_to_num(matrix[:200, :200], posinf=0, neginf=0)
    if np.allclose(part.diagonal(), 1) and np.linalg.eigvalsh(part + part.T)[0] > -0.02:
        yield Finding(
            "correlations",
            f"{what} looks like a matrix of correlations, but is read as p-values.",
            'Pass stat="r", with dof= the number of samples less 2; or stat="p" if they are.',
        )


def warn_of_findings(found: Sequence[Finding], sketches: Sequence[Sketch]) -> None:
    warn(*map(str, all_findings(found, sketches)))


def all_findings(found: Sequence[Finding], sketches: Sequence[Sketch]) -> list[Finding]:
    """Add the sketches' findings to those found, unless one of those would explain them."""
    if any(d.finding in ("adjusted", "hits_only", "correlations", "large") for d in found):
        return list(found)
    return [*found, *(finding for s in sketches for finding in _of_sketch(s))]


def _of_sketch(s: Sketch) -> list[Finding]:
    """The first finding that applies: the others would only repeat it. But hits can have zeros."""
    checks: tuple[Callable[[Sketch], Findings], ...] = _wrong_scale, _coarse_zeros, _padding
    first = next((found for check in checks if (found := list(check(s)))), [])
    echo = first and not (s.source.stat == "p" and max(s.common, key=s.common.__getitem__) == 0)
    echo = echo and first[0].finding != "zeros"
    return first if echo else [*first, *_cut_off(s)]


def _wrong_scale(s: Sketch) -> Findings:
    what, stat = s.source[:2]
    if stat in ("z", "t") and s.source.has_p and s.low >= 0 and s.high <= 1 and _distinct(s) >= 20:
        yield Finding(
            "scale",
            f'{what} lies within [0, 1], like p-values, but is read as stat="{stat}".',
            'If they are p-values, pass stat="p"; their local fdr is lfdr.',
        )


def _distinct(s: Sketch) -> int:
    return np.unique(s.values).size


def _coarse_zeros(s: Sketch) -> Findings:
    """Flag p = 0 among values on a grid, where it stands for anything up to the next step."""
    zeros = s.common[0.0]
    if s.source.stat != "p" or not zeros or s.n < 50 or _distinct(s) < 8:
        return
    step = _grid_step(s.values, s.least, 0.05 / s.n)
    if step and not (zeros > s.n / 4 and s.least > 3 * step):
        yield Finding(
            "zeros",
            f"{s.source.what} has {zeros:,} of p = 0 among values in steps of {step:.3g}, as "
            "from too few permutations or from rounding. Each is rejected at any level.",
            f"Raise them to the step, with values.clip({step:.3g}); or from B permutations "
            "compute (count + 1) / (B + 1)." + f" {_LEAVE_OUT.format(0.0)}" * (zeros > s.n / 4),
        )


def _grid_step(values: Floats, least: float, finest: float) -> float:
    """The step of which all the values are multiples, written to four digits or more; or 0."""
    values = np.unique(values[values > 0])
    for step in sorted({*(least / np.arange(1, 21)), *10.0 ** -np.arange(1, 8)}, reverse=True):
        if not max(finest, 1e-8) < step < 1.01 * least:
            continue
        multiples = values / step
        off = np.abs(multiples - np.rint(multiples))
        for digits in 1e-6, 1e-4, 1e-3:
            slack = np.maximum(digits * multiples, 2e-7 / step)
            by_chance = np.log(np.minimum(2 * slack, 1)).sum()
            if by_chance < -12 and np.all(off < slack):
                return float(step)
    return 0.0


def _padding(s: Sketch) -> Findings:
    """One value that is far more common than a continuous statistic allows."""
    value, count = max(s.common.items(), key=lambda pair: pair[1])
    others = s.rest != value
    if value in FILL_VALUES or not others.any() or not _is_padding(s, value, count):
        return
    what, rest, shown = (
        s.source.what,
        s.rest_p[others],
        "exact zeros" if value == 0 else f"of {value:g}",
    )
    if rest.size >= 5 and rest.max() < 0.2 and (count > 0.9 * s.n or ends_abruptly(rest, False)):
        yield Finding(
            "thresholded",
            f"{what} has {count:,} {shown} and otherwise only strong values, so it looks "
            "thresholded. The tests that were cut must still be counted.",
            f"Use the whole map, or pass where=values != {value!r} together with n_tests={s.n}, "
            "or with the number of tests if fewer cells held one.",
        )
    elif not (s.source.masked and value == 0 and s.source.stat not in SCALES_OF_P):
        yield Finding(
            "padding",
            f"{what} has {count:,} {shown}, which look like background but count as tests.",
            _LEAVE_OUT.format(value),
        )


def _is_padding(s: Sketch, value: float, count: int) -> bool:
    stat, here = s.source.stat, s.values == value
    rest, others = s.rest[s.rest != value], s.rest_p[s.rest != value]
    p = s.p[here].mean() if here.any() else np.nan
    tied = count * rest.size / max(s.n - count, 1)  # on the scale of that sample
    background = value == 0 and stat not in ("e", *SCALES_OF_P)
    if stat == "e" or count < max(10, (0.01 if background else 0.05) * s.n):
        return False
    distinct, counts = np.unique(rest, return_counts=True)
    top, middle = np.sum(others > 0.9), np.sum((others > 0.5) & (others <= 0.9))
    continuous, is_map = distinct.size > 0.9 * rest.size, s.source.is_map
    if background:  # rounded data has many zeros too, but then its next value is about as common
        # Statistics of sparse counts are often 0, and otherwise tied, or well away from it.
        gapless = distinct.size > 0.97 * rest.size and top >= 0.1 * middle
        cut = s.source.has_p and others.max() < 0.2
        likely = is_map or cut or gapless or (continuous and count > 0.4 * s.n)
        return bool(likely and tied > 3 * counts[np.abs(distinct).argmin()])
    if p == 0 and count > s.n / 4 and others.min() > 0.02 and tied > 3 * counts.max():
        return True
    if not s.source.has_p or tied < 5 * counts.max() or distinct.size < max(10, rest.size / 5):
        return False
    if p >= 1 and _round_to_one(others):
        return False
    if p >= 1:  # discrete tests pile up there too, leave a gap below, and are seldom small
        filled = top >= max(1, 0.15 * middle) and continuous
        enough = 1 - count / s.n >= 0.75 * others.max() or (is_map and continuous)
        cut = others.max() < 0.2 and enough and (continuous or is_usual_cutoff(others.max()))
        return count >= 0.1 * s.n and bool(filled or cut)
    return not (p <= others.min() * (1 + 1e-9) and _is_limit(s, p, others.min(), count))


def _round_to_one(others: Floats) -> bool:
    """Whether p-values of 1 come from rounding, as in tests of a least effect on many samples.

    The other large p-values then crowd towards 1. In a very large study there are none, and the
    rest are smaller than any threshold that is in use.
    """
    large = others[others > 0.9]
    if not large.size:
        return bool(others.max() < 1e-12)
    return bool(np.mean(large > 1 - 1e-6) > 0.25)


def _is_limit(s: Sketch, p: float, next_p: float, count: int) -> bool:
    """Whether the strongest tests share a value because nothing stronger can be written."""
    if p == 0:
        next_p = min(next_p, s.least) if s.source.stat == "p" else next_p
        cancelled = next_p < 1e-14 and (next_p * 2**53) % 1 == 0  # computed as 1 - cdf
        return next_p < 1e-30 or cancelled
    permutations = s.source.stat in SCALES_OF_P and abs(1 / p - round(min(1 / p, 1e300))) < 1e-2
    reached = math.log(next_p) < 0.85 * math.log(p) and count < 0.3 * s.n
    return (permutations and p < 0.02) or reached


def _cut_off(s: Sketch) -> Findings:
    """Flag p-values that stop at a cutoff, where those of strong effects would thin out."""
    if not (top := cut_at(s)):
        return
    if top > ONE_SIDED:
        yield Finding(
            "one_sided",
            f"The p-values of {s.source.what} stop at 0.5, so they look one-sided after the fact: "
            "the smaller tail of each test. That doubles the error rate.",
            'Pass 2 * p, or the statistics with alternative="two-sided". If the larger p-values '
            "were dropped, pass n_tests=.",
        )
    else:
        yield Finding(
            "hits_only",
            f"The p-values of {s.source.what} stop abruptly at {top:.3g}, like a table of hits "
            "only. The tests that were dropped must still be counted.",
            "Pass all the tests, or say how many there were with n_tests=.",
        )
