"""Candidates for the covariance V of a test's noise, which is known up to a scale.

Generalised least squares needs only the inner products u' V^-1 v of the columns of the design and
the values, and log |V|. Each family of candidates computes those without forming V.

Shapes: K candidates, m tests, n samples, p columns. A missing sample is 0 in every array. If no
sample is missing, the design is the same for all the tests, and has 1 in place of m.
"""

from typing import NamedTuple, Protocol, Self

from pdfdr.core.base._types import Floats


class InnerProducts(NamedTuple):
    design: Floats
    """X' V^-1 X, with shape (K, m, p, p)."""
    cross: Floats
    """X' V^-1 y, with shape (p, K, m)."""
    squares: Floats
    """y' V^-1 y, with shape (K, m)."""
    log_determinant: Floats
    """log |V|, with shape (K, m)."""


class Covariances(Protocol):
    """A family of candidates."""

    @property
    def size(self) -> int:
        """K, the number of candidates."""

    def statistic(self, residuals: Floats) -> Floats:
        """A number for each test that says much about its candidate."""

    def refined(self, statistics: Floats) -> Self:
        """The family, with more candidates where the statistics of the tests lie."""

    def take(self, candidate: int) -> Self:
        """The family of one candidate."""

    def inner_products(self, design: Floats, y: Floats, present: Floats) -> InnerProducts:
        """`design` has shape (p, m, n). `y` and `present` have shape (m, n)."""
