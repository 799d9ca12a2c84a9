"""The scores of threshold-free cluster enhancement, in closed form (Smith and Nichols 2009).

    score(cell) = the integral of extent(h)^E h^H dh, from 0 to the cell's own height

extent(h) counts the cells of its cluster at the threshold h. It changes only at the map's own
heights, so between two of them the integral is extent^E (h1^(H+1) - h2^(H+1)) / (H + 1).

Lower the threshold, and clusters start at peaks, grow, and merge at saddles. They form a tree. A
branch of it is the list of cells that join one cluster, until that merges into another. A cell's
score is the sum of the terms from there to the root. Only the merges need a loop in Python.

Inside this module a cell is named by its rank: 0 is the highest.
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._sort import group_order, sort_rows
from pdfdr.core.base._types import Floats, Ints

_LARGEST = 1e200
"""h^(H+1) is capped here, so that sums stay finite."""


class Powers(NamedTuple):
    extent: float
    height: float


class _Merges(NamedTuple):
    """Cluster `smaller` merges into `larger` at the cell `saddle`. The highest comes first."""

    smaller: list[int]
    larger: list[int]
    saddle: Ints


def enhance(
    values: Floats, one: Ints, other: Ints, powers: Powers, peaks_only: bool = False
) -> tuple[Ints, Floats]:
    """Some positions in `values`, and their scores without a sign.

    `one` and `other` list the pairs of neighbours. Only cells of one sign form clusters, and no
    value is NaN. With `peaks_only` the positions are few, but include every local maximum.
    """
    n, exponent = values.size, powers.height + 1
    ascending, ranked = sort_rows(np.abs(values)[None])
    order, heights = ascending[0, ::-1], ranked[0, ::-1]
    rank = np.empty(n, np.intp)
    rank[order] = np.arange(n)
    signs = np.sign(values).astype(np.int8)
    linked = np.flatnonzero(signs[one] * signs[other] > 0)
    one, other = rank[one[linked]], rank[other[linked]]
    higher, lower = np.minimum(one, other), np.maximum(one, other)

    basin, n_peaks = _basins(n, higher, lower)
    merges = _merges(basin[higher], basin[lower], lower, n_peaks)
    branch, end = _branches(basin, merges, n_peaks)

    # From here on the cells are listed branch by branch. Position n stands for the height 0.
    cells, sizes = group_order(branch, n_peaks), np.bincount(branch, minlength=n_peaks)
    position = np.full(n + 1, n)
    position[cells] = np.arange(n)
    firsts = np.cumsum(sizes) - sizes
    following = np.arange(1, n + 1)
    following[firsts + sizes - 1] = position[end]

    joining = _joining(branch, sizes, merges)[cells]
    extent = np.cumsum(joining)
    extent -= np.repeat(extent[firsts] - joining[firsts], sizes)
    integral = np.minimum(heights[cells], _LARGEST ** (1 / exponent)) ** exponent / exponent
    terms = extent**powers.extent * (integral - np.append(integral, 0)[following])

    starts = np.union1d(firsts, position[merges.saddle]) if peaks_only else np.arange(n)
    return order[cells[starts]], _sums_to_root(terms, following, starts)


def _basins(n: int, higher: Ints, lower: Ints) -> tuple[Ints, int]:
    """For each cell, the number of the peak that it reaches by always stepping uphill."""
    uphill = np.arange(n)
    np.minimum.at(uphill, lower, higher)
    peaks = np.flatnonzero(uphill == np.arange(n))
    while not np.array_equal(further := uphill[uphill], uphill):
        uphill = further
    number = np.empty(n, np.intp)
    number[peaks] = np.arange(peaks.size)
    return number[uphill], peaks.size


def _merges(one: Ints, other: Ints, level: Ints, n_peaks: int) -> _Merges:
    """Kruskal's algorithm on the basins. `one` and `other` touch at the cell `level`."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    if not (across := np.flatnonzero(one != other)).size:
        return _Merges([], [], across)
    one, other = one[across], other[across]
    pairs = np.minimum(one, other) * n_peaks + np.maximum(one, other)
    by_pair = np.argsort(pairs)
    firsts = np.flatnonzero(np.diff(pairs[by_pair], prepend=-1))
    saddles = np.minimum.reduceat(level[across[by_pair]], firsts)  # never 0: that cell is a peak
    rows, columns = np.divmod(pairs[by_pair[firsts]], n_peaks)
    row_starts = np.searchsorted(rows, np.arange(n_peaks + 1))
    links = saddles.astype(float), columns.astype(np.int32), row_starts.astype(np.int32)
    tree = minimum_spanning_tree(csr_array(links, (n_peaks, n_peaks)), overwrite=True).tocoo()

    highest_first = np.argsort(tree.data)
    merges = _Merges([], [], tree.data[highest_first].astype(np.intp))
    parent, members = list(range(n_peaks)), [1] * n_peaks
    ends = tree.row[highest_first].tolist(), tree.col[highest_first].tolist()
    for smaller, larger in zip(*ends, strict=True):
        while parent[smaller] != smaller:
            smaller = parent[smaller]
        while parent[larger] != larger:
            larger = parent[larger]
        if members[smaller] > members[larger]:  # so the tree is at most log2(peaks) deep
            smaller, larger = larger, smaller
        parent[smaller] = larger
        members[larger] += members[smaller]
        merges.smaller.append(smaller)
        merges.larger.append(larger)
    return merges


def _branches(basin: Ints, merges: _Merges, n_peaks: int) -> tuple[Ints, Ints]:
    """The branch of each cell, and the saddle where each branch ends. A root ends at n."""
    parent, end = np.arange(n_peaks), np.full(n_peaks, basin.size)
    parent[merges.smaller], end[merges.smaller] = merges.larger, merges.saddle
    branch, late = basin.copy(), np.flatnonzero(np.arange(basin.size) >= end[basin])
    while late.size:  # these cells come after their branch has ended, and so join its parent
        branch[late] = moved = parent[branch[late]]
        late = late[late >= end[moved]]
    return branch, end


def _joining(branch: Ints, sizes: Ints, merges: _Merges) -> Floats:
    """How many cells join a branch with each cell: itself, and the clusters that merge there."""
    totals = sizes.tolist()
    for smaller, larger in zip(merges.smaller, branch[merges.saddle].tolist(), strict=True):
        totals[larger] += totals[smaller]
    merging = np.bincount(merges.saddle, np.array(totals)[merges.smaller], branch.size)
    return 1 + merging.astype(float)


def _sums_to_root(terms: Floats, following: Ints, starts: Ints) -> Floats:
    """For each start, the sum of the terms along `following`, which jumps only to starts.

    Pointer doubling only adds. Differences of one cumulative sum would lose the small scores.
    """
    sums = np.append(np.add.reduceat(terms, starts), 0)
    lasts = np.append(starts[1:], terms.size) - 1
    onward = np.append(np.searchsorted(starts, following[lasts]), starts.size)
    while onward.min() < starts.size:
        sums, onward = sums + sums[onward], onward[onward]
    return sums[:-1]
