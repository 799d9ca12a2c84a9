"""Tails of permutation distributions, computed without draws, for sums of values and of ranks.

`_sums` and `_ranks` choose the way. Small cases are counted by `_exact`, and most large rank sums
take one of the `_shortcuts`. The other tests are binned, by `_sorted` or `_ties`, into
`_histograms`. Those are exact for two values, and otherwise become `_urns`, whose tail
`_conditioning` adds up from one or more results of `_saddlepoint`.

Every function works on the caller's thread, and a test's result does not depend on the other tests.
"""

from pdfdr.core.tails._ranks import rank_sum_tails, signed_rank_tails
from pdfdr.core.tails._result import Tails
from pdfdr.core.tails._sums import sign_flip_tails, sum_tails
from pdfdr.core.tails._ties import Ties

__all__ = ["Tails", "Ties", "rank_sum_tails", "sign_flip_tails", "signed_rank_tails", "sum_tails"]
