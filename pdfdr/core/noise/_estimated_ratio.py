"""`equal_var="estimate"`: two groups whose ratio of variances is learnt from all the tests."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.design import _building, _matrix
from pdfdr.core.design._building import Regression
from pdfdr.core.design._comparisons import comparisons
from pdfdr.core.design._hypotheses import Hypothesis
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._two_stage import ModelPlan, stages
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import dots
from pdfdr.core.noise import _averaging
from pdfdr.core.noise._covariances import InnerProducts
from pdfdr.core.noise._noise import Noise
from pdfdr.core.noise._welch import refuse_group_of_one


class EstimatedRatio(Noise):
    name, keyword = "estimate", 'equal_var="estimate"'
    excludes: ClassVar[Mapping[str, str]] = {
        **Noise.excludes,
        "permute": "It is for regress. In permute, flip=True allows unequal variances.",
        "an F test": 'It compares two groups at a time. Pass contrast="pairwise" or reference=, or '
        "use permute with flip=True.",
    }
    shares_prior = allows_unequal_variances = True
    sentence = (
        "The groups could have unequal variances. Each p-value was averaged over the ratio of the "
        "variances, with a prior that was estimated from all the tests."
    )

    def regressions(
        self, sheet: Sheet, hypothesis: Hypothesis, design: Design
    ) -> Iterator[Regression]:
        """Each contrast from its own groups. The covariances take strata only as confounds."""
        for two_groups in comparisons(sheet, hypothesis):
            for stage in stages(*two_groups):
                yield _without_strata(stage, design, is_one_of_many=hypothesis.several)

    def refuse_unfit(self, regression: Regression) -> None:
        if (count := regression.hypothesis.groups.size) != 2:
            remedy = "Give weights to two groups only, or use permute with flip=True."
            if count < 2:
                remedy = "Leave it out: differences within subjects need no equal variances."
            raise ValueError(
                f"{self.keyword} compares two groups of {regression.noun}s; got {count}. {remedy}"
            )
        refuse_group_of_one(regression)
        _building.refuse_too_few(regression, least_dof=2)  # the ratio takes one

    def tables(self, regression: Regression, passes: SamplePasses, design: Design) -> Any:
        assert regression.in_second is not None
        candidates = GroupVariances.of(regression.in_second)
        return _averaging.tables(regression.model, candidates, passes, design.min_effect)


def _without_strata(stage: ModelPlan, design: Design, is_one_of_many: bool) -> Regression:
    within = stage.sheet.within if stage.hypothesis.is_difference else ()
    strata = [column._replace(categorical=True) for column in within]
    terms = [*_matrix.terms_of(strata, stage.hypothesis.groups), *stage.terms]
    try:
        regression = _building.regression_of(
            stage._replace(sheet=stage.sheet._replace(within=()), terms=terms), design
        )
    except ValueError as error:
        if not is_one_of_many:
            raise
        raise ValueError(
            f'With equal_var="estimate", {stage.hypothesis.contrasts[0].name!r} is fitted from its '
            f"own groups alone. Ask for the other contrasts only, or mend this: {error}"
        ) from None
    return regression._replace(sheet=stage.sheet._replace(within=within))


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
