"""Counting the distinct arrangements of a design, and finding each one by its rank.

No list of them is made, so memory does not grow with their number.
"""

import math
from collections.abc import Sequence

import numpy as np

from pdfdr.core.base._types import Floats, Ints

MOST_COUNTED = 10**10


class SignFlips:
    """Rank r flips the blocks whose bits are set in r. The data have rank 0."""

    observed_rank = 0

    def __init__(self, size: int, block: int) -> None:
        self._block_of = np.arange(size) // block
        self._blocks = int(self._block_of[-1]) + 1
        self.count = min(2 ** min(self._blocks, 64), MOST_COUNTED)

    def at(self, ranks: Ints) -> Floats:
        return 1.0 - 2 * (ranks[:, None] >> (self._blocks - 1 - self._block_of) & 1)


class Orders:
    """The distinct orders of the blocks within each stratum, in lexicographic order.

    A slot is the place of one block. Of the arrangements that share the first slots, the share that
    has a certain block next is that block's share of what is left in the slot's stratum.
    """

    def __init__(self, observed: Floats, strata: Sequence[Ints], block: int) -> None:
        self._size, self._strata, self.count = observed.size, strata, 1
        self._blocks: list[Floats] = []
        """The distinct blocks of each stratum, as rows. A short one ends in -1."""
        self._order: list[Ints] = []
        """Which of those the data have in each slot."""
        self._starts = [members[::block] for members in strata]
        for members in strata:
            padded = np.append(observed[members], np.full(-members.size % block, -1))
            if block == 1:
                blocks, order = np.unique(padded, return_inverse=True)
            else:
                blocks, order = np.unique(padded.reshape(-1, block), axis=0, return_inverse=True)
            self._blocks.append(blocks.reshape(-1, block))
            self._order.append(order.ravel())
            self.count *= _multinomial(np.bincount(order.ravel()).tolist())
            if self.count >= MOST_COUNTED:
                self.count = MOST_COUNTED
                return

    def _slots(self) -> list[tuple[int, int]]:
        """The stratum and the number within it of each slot, in the order of the samples."""
        slots = [(s, i) for s, starts in enumerate(self._starts) for i in range(starts.size)]
        return [slots[i] for i in np.argsort(np.concatenate(self._starts)).tolist()]

    @property
    def observed_rank(self) -> int:
        rank, count, left = 0, self.count, [np.bincount(order).tolist() for order in self._order]
        for stratum, i in self._slots():
            block, remaining = self._order[stratum][i], self._order[stratum].size - i
            rank += count * sum(left[stratum][:block]) // remaining
            count = count * left[stratum][block] // remaining
            left[stratum][block] -= 1
        return rank

    def at(self, ranks: Ints) -> Floats:
        ranks, draws = ranks.astype(np.int64), np.arange(ranks.size)
        count = np.full(ranks.size, self.count, np.int64)
        left = [np.tile(np.bincount(order), (ranks.size, 1)) for order in self._order]
        chosen = [np.empty((ranks.size, order.size), np.intp) for order in self._order]
        for stratum, i in self._slots():
            with_each = count[:, None] * left[stratum] // (self._order[stratum].size - i)
            up_to = np.cumsum(with_each, axis=1)
            block = chosen[stratum][:, i] = np.sum(up_to <= ranks[:, None], axis=1)
            count = with_each[draws, block]
            ranks -= up_to[draws, block] - count
            left[stratum][draws, block] -= 1
        rows = np.empty((ranks.size, self._size))
        for members, blocks, order in zip(self._strata, self._blocks, chosen, strict=True):
            values = blocks[order]
            rows[:, members] = values[values >= 0].reshape(ranks.size, members.size)
        return rows


def _multinomial(counts: list[int]) -> int:
    """The number of distinct orders of items with these counts, or `MOST_COUNTED` if it is more."""
    logarithm = math.lgamma(sum(counts) + 1) - sum(math.lgamma(count + 1) for count in counts)
    if logarithm > math.log(MOST_COUNTED):
        return MOST_COUNTED
    return math.prod(math.comb(sum(counts[: i + 1]), count) for i, count in enumerate(counts))
