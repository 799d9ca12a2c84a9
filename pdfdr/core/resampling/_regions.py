"""The FDR and pFDR of a fixed rejection region, with bootstrap upper bounds (Storey 2002).

With m tests, of which R lie in the region, and g the chance that a null test lies in it:

    FDR  = pi0 m g / max(R, 1)
    pFDR = FDR / (the chance that a null data set has any test in the region)
"""

from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import watched
from pdfdr.core.base._types import Array, Columns, Floats, Ints
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling import _empirical
from pdfdr.core.resampling._draws import Draws, to_common_dof
from pdfdr.core.resampling._empirical import Region
from pdfdr.core.stepwise._pi0 import Estimator, count_between, refuse_unfit

_AUTO_GRID = np.arange(20) / 20
_AUTO_RESAMPLES = 1000


class Estimation(NamedTuple):
    cutoffs: Floats
    region: Region
    n_boot: int | None
    confidence: float
    seed: int | None
    """Every family starts from this seed, so its result does not depend on the others."""


class _RegionCounts(NamedTuple):
    """A row a family. Columns are cutoffs for the first three, and pi0 regions for the rest."""

    rejected: Ints
    null_share: Floats
    null_any: Floats
    """The chance that a null data set has anything beyond the cutoff."""
    weak: Ints
    """The tests in the region that pi0 is read from."""
    weak_share: Floats
    """The chance that a null test lies there."""


def request(
    cutoff: Any, simulated: bool, region: Region, n_boot: object, confidence: object, rng: Any
) -> Estimation:
    if not simulated and region.cutoff is not None:
        raise ValueError("pi0_cutoff= goes with null=; for p-values pass lambda_=.")
    limits = () if simulated else (0, 1, "(]")
    listed = list(cutoff) if np.ndim(cutoff) == 1 else [cutoff]
    if not listed:
        raise ValueError("cutoff= is empty; pass a number or several.")
    name = "cutoff" if simulated else "cutoff, a p-value,"
    cutoffs = np.array([check.number(name, each, *limits) for each in listed])
    if n_boot is not None:
        n_boot = check.integer("n_boot", n_boot, 1, check.MAX_N_BOOT)
    elif confidence is not None:
        raise ValueError("confidence= sets the level of the bootstrap bounds; pass n_boot= too.")
    random = n_boot is not None or region.lambda_ is None
    if rng is not None and not random:
        raise ValueError('rng= has no use without n_boot= or lambda_="auto".')
    seed = int(np.random.default_rng(rng).integers(2**63)) if random else None
    level = 0.95 if confidence is None else check.number("confidence", confidence, 0, 1)
    return Estimation(cutoffs, region, n_boot, level, seed)


def estimate(tests: Tests, asked: Estimation) -> Columns:
    """A row for each family and cutoff."""
    where, m = asked.region, tests.m()
    refuse_unfit(
        Estimator("fixed" if where.known is None else "known"),
        tests.truncated,
        tests.statistic.kind,
    )
    lambdas = _AUTO_GRID if where.lambda_ is None else np.array([where.lambda_])
    seen = (_from_p if tests.null is None else _from_draws)(tests, asked, lambdas, m)
    filled = tests.families.sizes(tests.valid) > 0
    usable = (seen.weak > 0) & (seen.weak_share > 0)

    def share(family: Any, k: Any, weak: Array) -> Floats:
        if where.known is not None:
            return np.full(weak.shape, where.known)
        ratio = weak / (seen.weak_share[family, k] * m[family])
        return np.where(usable[family, k], np.minimum(ratio, 1), 1.0)

    def rates(family: Any, j: Any, pi0: Floats, rejected: Array) -> tuple[Floats, Floats]:
        fdr = pi0 * m[family] * seen.null_share[family, j] / np.maximum(rejected, 1)
        # If no draw reaches the cutoff, take the limit: one null test, given that there is any.
        chance = seen.null_any[family, j]
        return fdr, np.where(chance > 0, fdr / chance, pi0 / np.maximum(rejected, 1))

    shape = seen.rejected.shape
    chosen, upper = np.zeros(shape, np.intp), np.full((2, *shape), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        resampled = np.flatnonzero(filled).tolist() if asked.seed is not None else []
        for i, j in watched(
            [(i, j) for i in resampled for j in range(shape[1])], tests.progress, "fit"
        ):
            rejected, weak = _resample(int(m[i]), seen.rejected[i, j], seen.weak[i], asked)
            every = np.arange(lambdas.size)
            fdr, pfdr = rates(i, j, share(i, every, weak), rejected)
            least = rates(i, j, share(i, every, seen.weak[i]), seen.rejected[i, j])[1].min()
            chosen[i, j] = k = int(np.mean((pfdr - least) ** 2, axis=0).argmin())
            upper[:, i, j] = np.quantile([fdr[:, k], pfdr[:, k]], asked.confidence, axis=1)
        family, column = np.indices(shape)
        pi0 = np.where(filled[:, None], share(family, chosen, seen.weak[family, chosen]), np.nan)
        fdr, pfdr = rates(family, column, pi0, seen.rejected)

    notes = np.full(shape, "", dtype=object)
    if where.known is None:
        add_note(notes, filled[:, None] & ~usable[family, chosen], _empirical.EMPTY_REGION)
    table = {
        "family": family,
        "cutoff": asked.cutoffs[column],
        "n_tests": m.astype(np.int64)[family],
        "n_rejected": seen.rejected,
        "pi0": pi0,
        "fdr": np.minimum(fdr, 1),
        "pfdr": np.minimum(pfdr, 1),
    }
    if asked.n_boot is not None:
        table["fdr_upper"], table["pfdr_upper"] = np.minimum(upper, 1)
    if where.lambda_ is None:
        table["lambda_"] = np.where(filled[:, None], lambdas[chosen], np.nan)
    return {key: column.ravel() for key, column in (table | {"note": notes}).items()}


def _from_p(tests: Tests, asked: Estimation, lambdas: Floats, m: Floats) -> _RegionCounts:
    past = np.nextafter(asked.cutoffs, 2)
    edges = np.unique(np.append(past, lambdas))
    under = np.cumsum(count_between(tests.p(), edges, tests.families), axis=1)
    rejected = under[:, np.searchsorted(edges, past)]
    weak = under[:, -1:] - under[:, np.searchsorted(edges, lambdas)]
    with np.errstate(divide="ignore", invalid="ignore"):
        null_any = -np.expm1(m[:, None] * np.log1p(-asked.cutoffs))
    null_share = np.broadcast_to(asked.cutoffs, rejected.shape)
    return _RegionCounts(
        rejected, null_share, null_any, weak, np.broadcast_to(1 - lambdas, weak.shape)
    )


def _from_draws(tests: Tests, asked: Estimation, lambdas: Floats, m: Floats) -> _RegionCounts:
    by_cutoff, by_region = (m.size, asked.cutoffs.size), (m.size, lambdas.size)
    seen = _RegionCounts(
        np.zeros(by_cutoff, np.intp), np.zeros(by_cutoff), np.zeros(by_cutoff),
        np.zeros(by_region, np.intp), np.zeros(by_region),
    )  # fmt: skip
    cutoffs, tests = tests.statistic.orient(asked.cutoffs), to_common_dof(tests)
    for i, at in tests.families.members(tests.valid):
        observed = np.sort(tests.statistic.extremity(tests.values[at]))
        draws = Draws(tests, i, at)
        tops = np.concatenate([np.fmax.reduce(part, axis=0) for part in draws])
        ends = _empirical.region_ends(draws, lambdas, asked.region, tests.statistic)
        under = _empirical.shares_under(draws, np.append(cutoffs, ends))
        seen.rejected[i] = observed.size - np.searchsorted(observed, cutoffs)
        seen.null_share[i], seen.weak_share[i] = 1 - under[: cutoffs.size], under[cutoffs.size :]
        seen.null_any[i] = np.mean(tops[~np.isnan(tops), None] >= cutoffs, axis=0)
        seen.weak[i] = np.searchsorted(observed, ends)
    return seen


def _resample(m: int, rejected: int, weak: Ints, asked: Estimation) -> tuple[Array, Array]:
    """The counts in resampled data. Only counts matter, so they are drawn, and not m values."""
    marks = np.unique(np.concatenate([[0, rejected, m], m - weak]))  # ranks, most extreme first
    shares = np.diff(marks, prepend=0) / m
    draws = np.random.default_rng(asked.seed).multinomial(
        m, shares, asked.n_boot or _AUTO_RESAMPLES
    )
    before = np.cumsum(draws, axis=1, out=draws)
    first, rest = np.searchsorted(marks, [rejected]), np.searchsorted(marks, m - weak)
    return before[:, first], m - before[:, rest]
