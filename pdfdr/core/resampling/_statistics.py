"""The statistics of many tests under many arrangements, as matrix products."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import parallel, product, slices, watched
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._scale import Scale
from pdfdr.core.linear import _fitting, _moderation, _serial
from pdfdr.core.linear._projection import EXACT, Projection, dots
from pdfdr.core.resampling._scheme import BATCH, PermutationScheme, directions

ROWS = 512
"""So many tests by a batch of draws stay in the cache."""
_FLAT = 1e-14


class Batch(NamedTuple):
    numbers: Ints
    """Which of the design's draws these are."""
    arrangements: Floats
    directions: list[Floats]
    """If there are any, complete tests need only their correlations with these."""

    def part(self, some: slice | Ints) -> "Batch":
        own = [each[some] for each in self.directions]
        return Batch(self.numbers[some], self.arrangements[some], own)


def batches(scheme: PermutationScheme, progress: bool = False) -> Iterator[Batch]:
    for number in watched(scheme.batches, progress, "batch"):
        rows = scheme.batch(number)
        yield Batch(number * BATCH + np.arange(len(rows)), rows, directions(scheme, rows))


def scale_of(scheme: PermutationScheme) -> Scale:
    model = scheme.model
    full = float(_comparable_dof(scheme, np.array([model.dof]))[0])
    smaller = min(model.tested.sum(), model.tested.size - model.tested.sum())
    return Scale(model.stat, len(model.tested), smaller - 1 if model.welch else full, full)


def comparable_dof(samples: Floats, scheme: PermutationScheme) -> Floats:
    """The dof by which each test is put on the common scale."""
    model, dof = scheme.model, np.full(len(samples), float(scheme.model.dof))
    for rows in _fitting.pieces(samples):
        missing = np.isnan(samples[rows][:, model.used])
        if missing.any():
            gappy = np.flatnonzero(missing.any(axis=1))
            dof[rows][gappy] = model.nuisance(1.0 - missing[gappy]).dof[:, 0] - len(model.tested)
    return _comparable_dof(scheme, dof)


def _comparable_dof(scheme: PermutationScheme, dof: Floats) -> Floats:
    """With the prior's; for Welch's t, what equal variances and the usual shares would give."""
    if scheme.model.welch:
        share = scheme.model.tested.mean()
        a, b = (np.maximum((dof + 2) * part, 2) for part in (share, 1 - share))
        return (1 / a + 1 / b) ** 2 / (1 / (a * a * (a - 1)) + 1 / (b * b * (b - 1)))
    return np.maximum(dof if scheme.prior is None else scheme.prior.added_to(dof), 1)


class Samples:
    """A row of samples for each test, as its residuals under the null, with a length of 1."""

    def __init__(self, samples: Floats, scheme: PermutationScheme, at: Ints | None = None) -> None:
        """`at` picks the tests, and orders them."""
        self._scheme, self._model, self._complete = scheme, scheme.model, scheme.model.nuisance()
        size = len(samples if at is None else at)
        self._x, self._length = np.empty((size, scheme.observed.size)), np.empty((size, 1))
        self._gappy, self._dof = np.zeros(size, bool), np.full((size, 1), float(scheme.model.dof))
        self._missing = np.zeros(self._x.shape, bool)
        parallel(
            lambda rows: self._prepare(samples[rows if at is None else at[rows]], rows),
            _fitting.pieces(self._x),
        )
        self._scale, self._gaps = scale_of(scheme), bool(self._gappy.any())
        self._own = _comparable_dof(scheme, self._dof) if self._gaps else None
        model = scheme.model
        self._of_r = not (model.welch or model.moderate or model.serial)
        self.plain = self._of_r and not self._gaps
        """Whether `scores` are correlations, which `finished` must turn into statistics."""
        self.screened = not self._gaps and bool(directions(scheme, scheme.observed[None]))
        """Whether there are `ceilings`."""

    def _prepare(self, samples: Floats, rows: slice) -> None:
        values, shift, scale, present = _fitting.centred(samples, self._model)
        nuisance = self._complete if present is None else self._model.nuisance(present)
        with np.errstate(all="ignore"):
            if self._model.kind == "mean":
                values += np.nan_to_num(shift / scale) * nuisance.present
            whole, values = dots(values, values), nuisance.residuals(values)
            squares = dots(values, values)
            length = np.where((squares > EXACT * whole) & (scale > 0), np.sqrt(squares), np.nan)
            np.divide(values, length, out=self._x[rows])
        self._length[rows], self._dof[rows] = length * scale, nuisance.dof - len(self._model.tested)
        if present is not None:
            self._missing[rows], self._gappy[rows] = present == 0, present.min(axis=1) == 0

    def scores(self, rows: slice, batch: Batch, floor: Floats | None = None) -> Floats:
        """Tests by draws, in the order of their statistics on the common scale.

        Those of a size under their draw's `floor` may be wrong, but are under it still.
        """
        if self.plain:
            return self._explained(rows, batch)[0]
        if self._own is None:
            return self.statistics(rows, batch)
        if floor is not None:
            return self._above(rows, batch, floor)
        found = self.statistics(rows, batch)
        if (gappy := np.flatnonzero(self._gappy[rows])).size:
            at = slice(None) if gappy.size > len(found) // 2 else gappy
            found[at] = self._scale.to_common_dof(found[at], self._own[rows][at])
        return found

    def _above(self, rows: slice, batch: Batch, floor: Floats) -> Floats:
        """The common scale has the most dof, so it only brings a large statistic nearer to 0."""
        assert self._own is not None
        found = self._explained(rows, batch)[0] if self._of_r else self.statistics(rows, batch)
        limit = self._correlation(floor) * (1 - 1e-9) if self._of_r else floor
        needed = np.abs(found) > np.where(floor >= 2, limit, -1)
        test, draw = np.divmod(np.flatnonzero(needed), found.shape[1])
        values, own = found[test, draw], self._own[rows, 0][test]
        if self._of_r:
            values = self._statistic(values, self._dof[rows, 0][test])
        lacking = own != self._scale.dof_complete
        values[lacking] = self._scale.to_common_dof(values[lacking], own[lacking])
        found[test, draw] = values
        return found

    def ceilings(self, rows: slice, batch: Batch) -> Floats:
        """For each draw, a size that none of these statistics passes.

        It is found in single precision, with room for the rounding. NaN says nothing.
        """
        # Each t^2 is r^2 / (own (1 - r^2) + lent / length^2).
        own, prior_variance = self._shares(batch, self._dof[:1])
        x = self._x[rows]
        with np.errstate(all="ignore"):
            weights = (own.min() + prior_variance.min() / self._length[rows] ** 2) ** -0.5
            x = np.multiply(x, weights, out=np.empty(x.shape, np.float32), casting="same_kind")
            r = _length([product(x, each.T.astype(np.float32)) for each in batch.directions])
            slack = 2e-7 * (x.shape[1] + 4) * len(batch.directions) * weights.max() + 1e-15
            top = (np.abs(r, out=r).max(axis=0).astype(float) + slack) ** 2
            squares = top / np.maximum(1 - top * own[0], 0)
        return np.sqrt(squares) if self._model.stat == "t" else squares / len(batch.directions)

    def _shares(self, batch: Batch, dof: Floats) -> tuple[Floats, Floats]:
        """What a test's own squares count for in its variance, and what the prior adds."""
        if (priors := self._scheme.priors) is None:
            return 1 / dof, np.zeros(1)
        own = dof / np.maximum(priors.dof[batch.numbers] + dof, 1e-300)
        return own / np.maximum(dof, 1), (1 - own) * priors.noise[batch.numbers] ** 2

    def finished(self, scores: Floats) -> Floats:
        return self._statistic(scores, np.array(float(self._model.dof))) if self.plain else scores

    def as_scores(self, values: Floats) -> Floats:
        """The inverse of `finished`."""
        return self._correlation(values) if self.plain else values

    def _correlation(self, values: Floats) -> Floats:
        values = np.clip(values, -1e100, 1e100)
        if self._model.stat == "f":
            values = np.sign(values) * np.sqrt(np.abs(values) * len(self._model.tested))
        r = values / np.sqrt(values * values + self._model.dof)
        return np.where(r * r > 1 - _FLAT, r * np.sqrt(1 - _FLAT), r)

    def statistics(self, rows: slice, batch: Batch) -> Floats:
        """Tests by draws: the t or the F."""
        scheme, dof = self._scheme, self._dof[rows] if self._gaps else self._dof[:1]
        with np.errstate(all="ignore"):
            if scheme.model.serial:
                present = self._present(rows) if self._gappy[rows].any() else None
                return _serial.draws(self._x[rows], present, scheme.model, batch.arrangements)
            if scheme.model.welch:
                return self._welch(rows, batch.arrangements)
            r, left = self._explained(rows, batch)
            if scheme.priors is None:
                return self._statistic(r, dof)
            own, prior_variance = self._shares(batch, dof)
            variance = r * r  # in units of each test's own length
            np.subtract(1, variance, out=variance)
            variance *= own
            floor = prior_variance / self._length[rows] ** 2
            variance += floor if left is None else floor / left
            r /= np.sqrt(variance, out=variance)
            return r if scheme.model.stat == "t" else r * r / len(scheme.model.tested)

    def log_variances(self, rows: slice, batch: Batch) -> tuple[Floats, Floats]:
        """Of the residuals under each draw, and each test's dof."""
        with np.errstate(all="ignore"):
            r, left = self._explained(rows, batch)
            r = _unexplained(np.multiply(r, r, out=r))
            np.log(r if left is None else r * left, out=r)
            r += 2 * np.log(self._length[rows]) - np.log(self._dof[rows])
        return r, np.maximum(self._dof[rows, 0], 0)

    def _statistic(self, r: Floats, dof: Floats) -> Floats:
        with np.errstate(all="ignore"):
            t = _unexplained(np.asarray(r * r))
            np.sqrt(np.divide(np.where(dof > 0, dof, np.nan), t, out=t), out=t)
            t *= r
        return t if self._model.stat == "t" else t * t / len(self._model.tested)

    def _present(self, rows: slice, at: slice | Ints = slice(None)) -> Floats:
        return 1.0 - self._missing[rows][at]

    def _explained(self, rows: slice, batch: Batch) -> tuple[Floats, Floats | None]:
        """Correlations with what is tested; and the squares that flips leave, unless 1."""
        x, gappy = self._x[rows], np.flatnonzero(self._gappy[rows]) if self._gaps else ()
        with np.errstate(all="ignore"):
            if self._scheme.flips and (len(gappy) or not batch.directions):
                nuisance = (
                    self._model.nuisance(self._present(rows)) if len(gappy) else self._complete
                )
                return self._flipped(x, nuisance, batch.arrangements)
            if len(gappy) > 0.8 * len(x):
                return self._shuffled(x, self._present(rows), batch.arrangements), None
            r = _length([product(x, each.T) for each in batch.directions])
            if len(gappy):
                at = np.asarray(gappy)
                r[at] = self._shuffled(x[at], self._present(rows, at), batch.arrangements)
        return r, None

    def _flipped(
        self, x: Floats, nuisance: Projection, signs: Floats
    ) -> tuple[Floats, Floats | None]:
        full, count = nuisance.with_room(), len(self._model.confounds)
        lengths = [full.add(column) for column in self._model.tested]
        estimable = np.where(np.min(lengths, axis=0) > 0, 1.0, np.nan)
        bases = [each * estimable for each in full.basis[count:]]
        r = _length(
            [product(x, (b * signs).T) if len(b) == 1 else product(x * b, signs.T) for b in bases]
        )
        if self._model.strata is None and not count:
            return r, None
        left = 1 - nuisance.shared(x, signs, signs, count)
        left[left < _FLAT] = np.nan
        return r / np.sqrt(left), left

    def _shuffled(self, x: Floats, present: Floats, arrangements: Floats) -> Floats:
        """For tests with gaps, whose nuisance takes another share of each draw's columns."""
        nuisance, count = self._model.nuisance(present), len(self._model.confounds)
        columns = list(self._scheme.columns(arrangements))
        columns = [column - column.mean(axis=1, keepdims=True) for column in columns]
        parts: list[Floats] = []
        factors: list[list[Floats]] = []  # of Cholesky, for every test and draw at once
        for i, one in enumerate(columns):
            row: list[Floats] = []
            for j, other in enumerate(columns[: i + 1]):
                whole = product(present, (one * other).T)
                left = whole - nuisance.shared(present, one, other, count)
                for a, b in zip(row, factors[j] if j < i else row, strict=False):
                    left -= a * b
                if j == i:
                    left[left <= 1e-12 * whole] = np.nan
                row.append(left / factors[j][j] if j < i else np.sqrt(left, out=left))
            part = product(x, one.T)
            for factor, earlier in zip(row, parts, strict=False):
                part -= factor * earlier
            parts.append(np.divide(part, row[i], out=part))
            factors.append(row)
        return _length(parts)

    def _welch(self, rows: slice, arrangements: Floats) -> Floats:
        x, scheme = self._x[rows], self._scheme
        present = self._present(rows) if self._gappy[rows].any() else np.ones((1, x.shape[1]))
        y = scheme.model.tested.T if scheme.flips else arrangements.T
        ones = product(present, y)
        others = present.sum(axis=1, keepdims=True) - ones
        for k in (k for k in (ones, others) if k.min() < 2):
            k[k < 2] = np.nan
        one, other = np.reciprocal(ones, out=ones), np.reciprocal(others, out=others)
        a, b = one * one, other * other
        a /= 1 - one
        b /= 1 - other
        # The rows have squares that sum to 1, and unless flipped a sum of 0.
        variance = product(x * x, y)
        variance *= a - b
        variance += b
        if scheme.flips:
            total, rest = product(x, arrangements.T * y), product(x, arrangements.T * (1 - y))
            variance = variance - total * total * (a * one) - rest * rest * (b * other)
            total = total * one - rest * other
        else:
            total = product(x, y)
            a *= one
            a += b * other
            squares = total * total
            variance -= np.multiply(squares, a, out=squares)
            total *= np.add(one, other, out=one)
        variance[variance < _FLAT * b] = 0
        total /= np.sqrt(variance, out=variance)
        return total


def _unexplained(squares: Floats) -> Floats:
    """1 - r^2, in place. What is no more than rounding becomes 0."""
    np.subtract(1, squares, out=squares)
    if not squares.min(initial=1) >= _FLAT:
        squares[squares < _FLAT] = 0
    return squares


def _length(parts: list[Floats]) -> Floats:
    """The only part, with its sign; or the root of their squares."""
    return np.sqrt(sum(part * part for part in parts)) if parts[1:] else parts[0]


def all_draws(samples: Floats, scheme: PermutationScheme) -> Floats:
    out, prepared = np.empty((len(samples), scheme.n)), Samples(samples, scheme)
    for batch in batches(scheme, scheme.progress):
        for rows in slices(len(samples), ROWS):
            out[rows, batch.numbers] = prepared.statistics(rows, batch)
    return out


def prior_sums(samples: Floats, scheme: PermutationScheme) -> Floats:
    """What the prior of each draw needs of these tests."""
    out, prepared = np.zeros((5, scheme.n)), Samples(samples, scheme)
    for batch in batches(scheme, scheme.progress):
        each = parallel(
            lambda rows: _moderation.sums(*prepared.log_variances(rows, batch)),  # noqa: B023
            slices(len(samples), ROWS),
        )
        out[:, batch.numbers] = sum(each)
    return out
