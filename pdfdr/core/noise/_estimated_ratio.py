"""`equal_var="estimate"`: two groups whose ratio of variances is learnt from all the tests."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.linear._projection import dots
from pdfdr.core.noise._covariances import InnerProducts


class GroupVariances(NamedTuple):
    """Independent noise whose variance differs between two groups."""

    in_second: Bools
    log_ratios: Floats
    """Of the second group's variance to the first's, in rising order."""

    @classmethod
    def of(cls, in_second: Bools) -> "GroupVariances":
        """Ratios from exp(-8) to exp(8), in steps that are no wider than the data can resolve."""
        sizes = np.bincount(in_second)
        standard_error = np.sqrt(np.sum(2 / (sizes - 1)))
        steps = int(np.clip(8 / (1.2 * standard_error), 16, 200))
        return cls(in_second, np.linspace(-8, 8, 2 * steps + 1))

    @property
    def size(self) -> int:
        return self.log_ratios.size

    def statistic(self, residuals: Floats) -> Floats:
        """The second group's share of the squared residuals, which have a sum of 1."""
        return (residuals * residuals) @ self.in_second

    def refined(self, statistics: Floats) -> "GroupVariances":
        return self

    def take(self, candidate: int) -> "GroupVariances":
        return self._replace(log_ratios=self.log_ratios[[candidate]])

    def inner_products(self, design: Floats, y: Floats, present: Floats) -> InnerProducts:
        """V is diagonal, so each product is a weighted sum of the two groups' own products."""
        groups = np.array([~self.in_second, self.in_second], float)
        # The variances of the samples have a geometric mean of 1.
        log_variances = np.outer(self.log_ratios, [0, 1] - self.in_second.mean())  # (K, 2)
        precisions, by_test = np.exp(-log_variances), design.transpose(1, 0, 2)
        in_groups = [(by_test * group) @ by_test.transpose(0, 2, 1) for group in groups]
        cross = [np.hstack([dots(y, column * group) for group in groups]) for column in design]
        return InnerProducts(
            design=np.tensordot(precisions, in_groups, 1),
            cross=np.array([precisions @ each.T for each in cross]),
            squares=precisions @ ((y * y) @ groups.T).T,
            log_determinant=log_variances @ groups @ present.T,
        )
