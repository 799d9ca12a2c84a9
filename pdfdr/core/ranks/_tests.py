"""The five rank tests, each set up for the samples of one design."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.ranks import _groups, _kendall, _spearman
from pdfdr.core.ranks._result import RankResult

_COUNTED = (
    "The p-values came from the permutation distribution of the statistic, given each test's ties. "
    "It was counted or approximated without random draws."
)


@dataclass(frozen=True)
class RankTest:
    normal: bool
    """Whether the p-values are the asymptotic ones."""

    columns: ClassVar[tuple[str, ...]] = "effect", "statistic", "z", "p"
    effect: ClassVar[str] = "rank-biserial correlation"
    takes_sparse: ClassVar[bool] = False
    on_permutation: ClassVar[str] = _COUNTED
    on_normal: ClassVar[str] = (
        "The p-values came from the normal approximation, with the variance corrected for ties."
    )

    @property
    def name(self) -> str:
        """It completes "We tested the contrast with ..."."""
        raise NotImplementedError

    @property
    def sentences(self) -> tuple[str, ...]:
        return (self.on_normal if self.normal else self.on_permutation,)

    @property
    def n_contrasts(self) -> int:
        return 1

    @property
    def n_pairs(self) -> int:
        """How many pairs of samples it holds in memory for each test."""
        return 0

    def run(self, values: Any) -> RankResult:
        """`values` has the shape (tests, samples). It is sparse only if the test takes that."""
        raise NotImplementedError

    def smallest_p(self, n: int) -> list[float]:
        """For each contrast, the p-value of the most extreme order of n untied values."""
        raise NotImplementedError


@dataclass(frozen=True)
class MannWhitney(RankTest):
    """Some of the groups, each against all the other samples."""

    groups: Ints
    tested: slice

    takes_sparse = True
    on_normal = (
        "The p-values came from the normal approximation, with corrections for ties and for "
        "continuity."
    )

    @property
    def name(self) -> str:
        return "the Wilcoxon-Mann-Whitney test (Wilcoxon 1945; Mann and Whitney 1947)"

    @property
    def n_contrasts(self) -> int:
        return self.tested.stop - self.tested.start

    def run(self, values: Any) -> RankResult:
        ranked = _groups.rank_sums_of(values, self.groups, int(self.groups.max()) + 1)
        return _groups.mann_whitney(ranked.of_groups(self.tested), self.normal)

    def smallest_p(self, n: int) -> list[float]:
        sizes = np.bincount(self.groups)[self.tested].tolist()
        return [_two_of(_log_orders([k, n - k])) for k in sizes]


@dataclass(frozen=True)
class KruskalWallis(RankTest):
    groups: Ints

    columns = "statistic", "p"
    effect = ""
    takes_sparse = True
    on_normal = "The p-values came from the chi-squared distribution of H, corrected for ties."
    on_permutation = (
        f"{on_normal} A group's term in H was first reduced to match the permutation distribution "
        "of its rank sum, where that gave a larger p-value."
    )

    @property
    def name(self) -> str:
        return "the Kruskal-Wallis test (Kruskal and Wallis 1952)"

    def run(self, values: Any) -> RankResult:
        ranked = _groups.rank_sums_of(values, self.groups, int(self.groups.max()) + 1)
        return _groups.kruskal_wallis(ranked, self.normal)

    def smallest_p(self, n: int) -> list[float]:
        separated = self.groups + np.arange(n) / n
        return self.run(separated[None]).tails.p.tolist()


@dataclass(frozen=True)
class SignedRank(RankTest):
    @property
    def name(self) -> str:
        return "the Wilcoxon signed-rank test (Wilcoxon 1945)"

    @property
    def sentences(self) -> tuple[str, ...]:
        return "Each test left out its zeros before the ranking.", *super().sentences

    def run(self, values: Floats) -> RankResult:
        return _groups.signed_rank(values, self.normal)

    def smallest_p(self, n: int) -> list[float]:
        return [_two_of(n * math.log(2))]


@dataclass(frozen=True)
class Spearman(RankTest):
    x: Floats

    effect = "Spearman's rho"
    on_normal = "The p-values came from Student's t distribution."

    @property
    def name(self) -> str:
        return "Spearman's rank correlation (Spearman 1904)"

    def run(self, values: Floats) -> RankResult:
        return _spearman.spearman(values, self.x, self.normal)

    def smallest_p(self, n: int) -> list[float]:
        return [_two_of(_log_orders(np.unique(self.x, return_counts=True)[1].tolist()))]


@dataclass(frozen=True)
class Kendall(RankTest):
    pairs: _kendall.Pairs

    effect = "Sen's slope"

    @property
    def name(self) -> str:
        if len(self.pairs.strata) > 1:
            return "the seasonal Kendall test (Hirsch, Slack and Smith 1982)"
        return "the Mann-Kendall test (Mann 1945; Kendall 1938)"

    @property
    def sentences(self) -> tuple[str, ...]:
        pairs = "within the strata" if len(self.pairs.strata) > 1 else "of samples"
        slope = f"The slope was the median of the slopes of all pairs {pairs} (Sen 1968)."
        return slope, *super().sentences

    @property
    def n_pairs(self) -> int:
        return self.pairs.size

    def run(self, values: Floats) -> RankResult:
        return _kendall.kendall(values, self.pairs, self.normal)

    def smallest_p(self, n: int) -> list[float]:
        runs = (np.unique(self.pairs.x[each], return_counts=True)[1] for each in self.pairs.strata)
        return [_two_of(sum(_log_orders(each.tolist()) for each in runs))]


def _log_orders(counts: list[int]) -> float:
    """The log of the number of ways to deal untied values into sets of these sizes."""
    return math.lgamma(sum(counts) + 1) - sum(math.lgamma(k + 1) for k in counts)


def _two_of(log_arrangements: float) -> float:
    """One arrangement is the most extreme on each side."""
    return min(1.0, 2 * math.exp(-log_arrangements))
