"""`serial=`: noise that is correlated in time."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.design import _building, _matrix
from pdfdr.core.design._building import Regression
from pdfdr.core.design._column_checks import refuse_too_many
from pdfdr.core.design._columns import combined
from pdfdr.core.design._hypotheses import Hypothesis
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._times import refuse_unknown_order, whole_steps
from pdfdr.core.design._two_stage import stages
from pdfdr.core.linear._gaps import AnySolver
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.noise import _averaging, _prais_winsten
from pdfdr.core.noise._covariances import InnerProducts
from pdfdr.core.noise._noise import Noise

_TIMES_AT_ONCE = 16
_STRATA = "within="
_AR1 = "The errors were modelled as a first-order autoregressive process"
_AVERAGED = (
    "The effect was estimated by generalised least squares. Each effect and p-value was averaged "
    "over the autocorrelation, with a prior that was estimated from all the tests."
)
_NEAR_A_RANDOM_WALK = 0.98, 0.993, 0.999


class Autocorrelated(Noise):
    """`regress` averages over the autocorrelation. `permute` plugs in an estimate of it."""

    name, keyword = "serial", "serial=True"
    excludes: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("counts=True", "moderate=", 'equal_var="estimate"', "subject="),
            "It models one time series for each test. Pass only one of the two.",
        ),
        "an F test": 'It has no F test. Pass a single contrast, as in contrast={"high": 1, "low": '
        "-1}.",
        **dict.fromkeys(
            ("flip=True", "block="),
            "It makes its own draws from the whitened residuals. Pass only one of the two.",
        ),
    }
    shares_prior = allows_autocorrelation = resamples_residuals = True
    follows_from_correlations = False
    described = "autocorrelation", "n_effective"
    sentence = f"{_AR1}, to which white noise could be added to allow longer memory. {_AVERAGED}"
    sentence_in_permute = (
        f"{_AR1}, and the effect was estimated after whitening (Prais and Winsten 1954)."
    )

    def regressions(
        self, sheet: Sheet, hypothesis: Hypothesis, design: Design
    ) -> Iterator[Regression]:
        """One for each contrast. The sheet is in time order.

        Whitening takes no strata, so those enter the model as a confound.
        """
        refuse_unknown_order(sheet)
        times, strata = whole_steps(sheet), _strata_as_terms(sheet)
        for one in hypothesis.one_by_one():
            for stage in stages(sheet._replace(within=()), one):
                stage = stage._replace(terms=[*strata, *stage.terms])
                regression = _building.regression_of(stage, design)
                adjusted = tuple(name for name in regression.adjusted if name != _STRATA)
                model = regression.model._replace(times=times)
                yield regression._replace(model=model, sheet=sheet, adjusted=adjusted)

    def refuse_unfit(self, regression: Regression) -> None:
        _building.refuse_too_few(regression, least_dof=2)  # the autocorrelation takes one

    def tables(self, regression: Regression, passes: SamplePasses, design: Design) -> Any:
        model, description = regression.model, None
        assert model.times is not None
        if design.describe:
            description = _averaging.Description(len(self.described), Autocorrelations.describe)
        candidates = self.candidates(model.times)
        return _averaging.tables(model, candidates, passes, design.min_effect, description)

    def candidates(self, times: Ints) -> "Autocorrelations":
        return Autocorrelations.first_order(times).with_longer_memory()

    def fit(self, values: Floats, solver: AnySolver, model: Model) -> Fits:
        present = solver.nuisance.present
        return _prais_winsten.fit(values, None if present.all() else present, model)

    def draws(
        self, y: Floats, present: Floats | None, model: Model, arrangements: Floats, flips: bool
    ) -> Floats:
        return _prais_winsten.draws(y, present, model, arrangements)


class FirstOrder(Autocorrelated):
    """AR(1) alone, which is the convention in climate science."""

    name, keyword = "ar1", 'serial="ar1"'
    sentence = f"{_AR1}, and were assumed to have no longer memory. {_AVERAGED}"

    def candidates(self, times: Ints) -> "Autocorrelations":
        return Autocorrelations.first_order(times)


def _strata_as_terms(sheet: Sheet) -> list[_matrix.Term]:
    if not sheet.within:
        return []
    codes, first = combined(sheet.within)
    refuse_too_many("within", first.size - 1, "With serial=, each run or stratum needs one.")
    advice = (
        "If it names the members of each group, number them 1, 2, 3 and so on in every group. If "
        "each has a mean of its own, as different models do, pass it as subject= in place of "
        "within= and serial=."
    )
    columns = (codes == np.arange(1, first.size)[:, None]).astype(float)
    return [_matrix.Term(_STRATA, columns, advice if sheet.groups else "")]


class Autocorrelations(NamedTuple):
    """AR(1) noise plus white noise: the correlation over s steps is share * phi^s.

    A share under 1 gives correlations that fall quickly and then slowly, as with long memory.
    """

    steps: Ints
    """From each sample to the next."""
    phi: Floats
    share: Floats

    @classmethod
    def first_order(cls, times: Ints, spacing: float = 0.24) -> "Autocorrelations":
        """phi runs from -0.96 to 0.96, with this spacing of its arctanh; and then on towards 1."""
        count = round(1.92 / spacing)
        phi = np.append(np.tanh(spacing * np.arange(-count, count + 1)), _NEAR_A_RANDOM_WALK)
        return cls(np.diff(times), phi, np.ones(phi.size))

    def with_longer_memory(self) -> "Autocorrelations":
        phi, share = np.meshgrid([0.5, 0.7, 0.8, 0.9, 0.96], [0.15, 0.3, 0.5, 0.7])
        return self._replace(phi=np.append(self.phi, phi), share=np.append(self.share, share))

    @property
    def size(self) -> int:
        return self.phi.size

    def statistic(self, residuals: Floats) -> Floats:
        """The lag-1 autocorrelation of residuals whose sum of squares is 1."""
        return np.einsum("ij,ij->i", residuals[:, 1:], residuals[:, :-1])

    def refined(self, statistics: Floats) -> "Autocorrelations":
        """Long series fix phi more finely than the grid does, so add values where the tests lie."""
        if self.steps.size < 200 or not statistics.size:
            return self
        quantiles = np.quantile(statistics, (np.arange(8) + 0.5) / 8).clip(-0.999, 0.999)
        more = np.tanh(np.unique(np.round(np.arctanh(quantiles), 2)))
        return self._replace(
            phi=np.append(self.phi, more), share=np.append(self.share, np.ones(more.size))
        )

    def take(self, candidate: int) -> "Autocorrelations":
        return self._replace(phi=self.phi[[candidate]], share=self.share[[candidate]])

    def describe(self, weights: Floats, present: Floats) -> Floats:
        """Each test's lag-1 autocorrelation, and its effective sample size: (2, m).

        n / (1' V 1 / n) independent samples would give a mean as precise as that of the n present
        ones (Bayley and Hammersley 1946). For a long AR(1) series that is n (1 - phi) / (1 + phi).
        The posterior averages its logarithm. As is usual, it is at most n.
        """
        earlier, between_pairs = np.zeros((2, self.size, len(present)))
        for t, step in enumerate(self.steps.tolist()):
            earlier = (earlier + present[:, t]) * self.phi[:, None] ** step
            between_pairs += earlier * present[:, t + 1]
        n = present.sum(axis=1)
        inflation = 1 + 2 * self.share[:, None] * between_pairs / n
        n_effective = n / np.exp(np.sum(weights * np.log(inflation), axis=0))
        return np.array([(self.share * self.phi) @ weights, np.minimum(n_effective, n)])

    def inner_products(self, design: Floats, y: Floats, present: Floats) -> InnerProducts:
        """They are the plain inner products of the whitened series."""
        p, (m, n) = len(design), y.shape
        log_determinant = np.zeros((self.size, len(present)))
        if len(present) == 1:  # one filter serves the design and all the tests
            products, squares = np.zeros((self.size, p, p + m)), np.zeros((self.size, p + m))
            series = np.vstack([design[:, 0], y]).T.reshape(n, 1, 1, p + m)
            for white in self._whitened(series, present, log_determinant):
                by_candidate = white[:, 0].transpose(1, 0, 2)
                products += by_candidate[:, :, :p].transpose(0, 2, 1) @ by_candidate
                squares += np.einsum("tkm,tkm->km", white[:, 0], white[:, 0])
            cross = products[:, :, p:].transpose(1, 0, 2)
            return InnerProducts(products[:, None, :, :p], cross, squares[:, p:], log_determinant)

        lower = np.zeros((p + 1, p + 1, self.size, m))  # Cholesky reads only the lower triangle
        series = np.concatenate([design, y[None]]).transpose(2, 0, 1)[:, :, None]
        for white in self._whitened(series, present, log_determinant):
            for i, j in zip(*np.tril_indices(p + 1), strict=True):
                lower[i, j] += np.einsum("tkm,tkm->km", white[:, i], white[:, j])
        design = lower[:p, :p].transpose(2, 3, 0, 1)
        return InnerProducts(design, lower[p, :p], lower[p, p], log_determinant)

    def _whitened(
        self, series: Floats, present: Floats, log_determinant: Floats
    ) -> Iterator[Floats]:
        """The Kalman filter's standardised innovations, a few times at once: (times, c, K, m).

        `series` has shape (n, c, 1, m). The filter keeps a prediction of the AR part, and that
        prediction's variance P. At each time, with the correlation c = phi^step since the last:

            prediction = c prediction,              P = c^2 P + share (1 - c^2)
            innovation = value - prediction,        F = P + 1 - share
            prediction += (P / F) innovation,       P -= P^2 / F

        A missing sample skips the last line. log |V| is the sum of log F, which is added to
        `log_determinant`. The cost is linear in the number of samples.
        """
        phi, share = self.phi[:, None], self.share[:, None]
        series, present = np.ascontiguousarray(series), np.ascontiguousarray(present.T)
        shape = (series.shape[1], self.size, series.shape[3])
        prediction, update = np.zeros(shape), np.empty(shape)
        variance = share * np.ones(present.shape[1])
        correlations = {step: phi**step for step in {0, *self.steps.tolist()}}
        white = np.empty((_TIMES_AT_ONCE, *shape))
        for t, step in enumerate([0, *self.steps.tolist()]):
            correlation, slot = correlations[step], t % _TIMES_AT_ONCE
            prediction *= correlation
            variance = share + (variance - share) * correlation**2
            innovation_variance = np.where(present[t] > 0, variance + (1 - share), 1.0)
            gain = present[t] * variance / innovation_variance
            innovation = np.subtract(series[t], prediction, out=white[slot])
            prediction += np.multiply(innovation, gain, out=update)
            variance *= 1 - gain
            innovation *= present[t] / np.sqrt(innovation_variance)
            log_determinant += np.log(innovation_variance)
            if slot == _TIMES_AT_ONCE - 1 or t == len(series) - 1:
                yield white[: slot + 1]
