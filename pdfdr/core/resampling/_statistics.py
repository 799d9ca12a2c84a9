"""The statistics of many tests under many arrangements, as matrix products."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import parallel, product, slices, watched
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._scale import Scale
from pdfdr.core.linear import _fitting, _moderation, _serial
from pdfdr.core.linear._projection import EXACT, Projection, dots
from pdfdr.core.resampling._arrangements import BATCH, Design, directions

ROWS = 512
"""So many tests by a batch of draws stay in the cache."""
_FLAT = 1e-14


class Batch(NamedTuple):
    numbers: slice
    """Which of the design's draws these are."""
    arrangements: Floats
    directions: list[Floats]

    def part(self, some: slice) -> "Batch":
        numbers = slice(self.numbers.start + some.start, self.numbers.start + some.stop)
        return Batch(numbers, self.arrangements[some], [each[some] for each in self.directions])


def batches(design: Design, progress: bool = False) -> Iterator[Batch]:
    for number in watched(design.batches, progress, "batch"):
        rows, start = design.batch(number), number * BATCH
        shuffled = not (design.flips or design.model.serial or design.model.welch)
        yield Batch(
            slice(start, start + len(rows)), rows, directions(design, rows) if shuffled else []
        )


def scale_of(design: Design) -> Scale:
    model = design.model
    full = float(_comparable_dof(design, np.array([model.dof]))[0])
    smaller = min(model.tested.sum(), model.tested.size - model.tested.sum())
    return Scale(model.stat, len(model.tested), smaller - 1 if model.welch else full, full)


def own_dof(samples: Floats, design: Design) -> Floats:
    """The dof by which each test is put on the common scale."""
    model, dof = design.model, np.full(len(samples), float(design.model.dof))
    for rows in _fitting.pieces(samples):
        missing = np.isnan(samples[rows][:, model.used])
        if missing.any():
            gappy = np.flatnonzero(missing.any(axis=1))
            dof[rows][gappy] = model.nuisance(1.0 - missing[gappy]).dof[:, 0] - len(model.tested)
    return _comparable_dof(design, dof)


def _comparable_dof(design: Design, dof: Floats) -> Floats:
    """With the prior's; for Welch's t, what equal variances and the usual shares would give."""
    if design.model.welch:
        share = design.model.tested.mean()
        a, b = (np.maximum((dof + 2) * part, 2) for part in (share, 1 - share))
        return (1 / a + 1 / b) ** 2 / (1 / (a * a * (a - 1)) + 1 / (b * b * (b - 1)))
    return np.maximum(
        dof if design.prior is None else design.prior.moderated(np.ones(1), dof)[1], 1
    )


class Samples:
    """A row of samples for each test, as its residuals under the null, with a length of 1."""

    def __init__(self, samples: Floats, design: Design) -> None:
        self._design, self._model, self._complete = design, design.model, design.model.nuisance()
        self._x, self._length = (
            np.empty((len(samples), design.observed.size)),
            np.empty((len(samples), 1)),
        )
        self._gappy, self._dof = (
            np.zeros(len(samples), bool),
            np.full((len(samples), 1), float(design.model.dof)),
        )
        self._missing = np.zeros(self._x.shape, bool)
        parallel(lambda rows: self._prepare(samples[rows], rows), _fitting.pieces(samples))
        self._scale, self._gaps = scale_of(design), bool(self._gappy.any())
        self._own = _comparable_dof(design, self._dof) if self._gaps else None
        model = design.model
        self.plain = not (self._gaps or model.welch or model.moderate or model.serial)
        """Whether `scores` are correlations, which `finished` must turn into statistics."""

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
        found = self.statistics(rows, batch)
        if self._own is not None and floor is not None and np.all(floor >= 2):
            # The common scale has the most dof, so it only brings a large statistic nearer to 0.
            test, draw = np.divmod(np.flatnonzero(np.abs(found) > floor), found.shape[1])
            own = self._own[rows, 0][test]
            lacking = own != self._scale.dof_complete
            high = test[lacking], draw[lacking]
            found[high] = self._scale.evened(found[high], own[lacking])
        elif self._own is not None and (gappy := np.flatnonzero(self._gappy[rows])).size:
            at = slice(None) if gappy.size > len(found) // 2 else gappy
            found[at] = self._scale.evened(found[at], self._own[rows][at])
        return found

    def finished(self, scores: Floats) -> Floats:
        return self._statistic(scores, np.array(float(self._model.dof))) if self.plain else scores

    def as_scores(self, values: Floats) -> Floats:
        """The inverse of `finished`."""
        if not self.plain:
            return values
        values = np.clip(values, -1e100, 1e100)
        if self._model.stat == "f":
            values = np.sign(values) * np.sqrt(np.abs(values) * len(self._model.tested))
        r = values / np.sqrt(values * values + self._model.dof)
        return np.where(r * r > 1 - _FLAT, r * np.sqrt(1 - _FLAT), r)

    def statistics(self, rows: slice, batch: Batch) -> Floats:
        """Tests by draws: the t or the F."""
        design, dof = self._design, self._dof[rows] if self._gaps else self._dof[:1]
        with np.errstate(all="ignore"):
            if design.model.serial:
                present = self._present(rows) if self._gappy[rows].any() else None
                return _serial.draws(self._x[rows], present, design.model, batch.arrangements)
            if design.model.welch:
                return self._welch(rows, batch.arrangements)
            r, left = self._explained(rows, batch)
            if design.priors is None:
                return self._statistic(r, dof)
            prior_dof, noise = design.priors.dof[batch.numbers], design.priors.noise[batch.numbers]
            own = dof / np.maximum(prior_dof + dof, 1e-300)
            # In units of each test's own length: the prior's part, and then the residuals'.
            variance = r * r
            np.subtract(1, variance, out=variance)
            variance *= own / np.maximum(dof, 1)
            floor = (1 - own) * noise**2 / self._length[rows] ** 2
            variance += floor if left is None else floor / left
            r /= np.sqrt(variance, out=variance)
            return r if design.model.stat == "t" else r * r / len(design.model.tested)

    def log_variances(self, rows: slice, batch: Batch) -> tuple[Floats, Floats]:
        """Of the residuals under each draw, and each test's dof."""
        with np.errstate(all="ignore"):
            r, left = self._explained(rows, batch)
            r *= r
            np.subtract(1, r, out=r)
            if not r.min(initial=1) >= _FLAT:
                r[r < _FLAT] = 0
            np.log(r if left is None else r * left, out=r)
            r += 2 * np.log(self._length[rows]) - np.log(self._dof[rows])
        return r, np.maximum(self._dof[rows, 0], 0)

    def _statistic(self, r: Floats, dof: Floats) -> Floats:
        with np.errstate(all="ignore"):
            t = np.asarray(r * r)
            np.subtract(1, t, out=t)
            if not t.min(initial=1) >= _FLAT:
                t[t < _FLAT] = 0
            np.sqrt(np.divide(np.where(dof > 0, dof, np.nan), t, out=t), out=t)
            t *= r
        return t if self._model.stat == "t" else t * t / len(self._model.tested)

    def _present(self, rows: slice, at: slice | Ints = slice(None)) -> Floats:
        return 1.0 - self._missing[rows][at]

    def _explained(self, rows: slice, batch: Batch) -> tuple[Floats, Floats | None]:
        """Correlations with what is tested; and the squares that flips leave, unless 1."""
        x, gappy = self._x[rows], np.flatnonzero(self._gappy[rows]) if self._gaps else ()
        with np.errstate(all="ignore"):
            if self._design.flips:
                nuisance = (
                    self._model.nuisance(self._present(rows)) if len(gappy) else self._complete
                )
                return self._flipped(x, nuisance, batch.arrangements)
            if len(gappy) == len(x):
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
        told_apart = np.where(np.min(lengths, axis=0) > 0, 1.0, np.nan)
        bases = [each * told_apart for each in full.basis[count:]]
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
        columns = list(self._design.columns(arrangements))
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
        x, design = self._x[rows], self._design
        present = self._present(rows) if self._gappy[rows].any() else np.ones((1, x.shape[1]))
        y = design.model.tested.T if design.flips else arrangements.T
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
        if design.flips:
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


def _length(parts: list[Floats]) -> Floats:
    """The only part, with its sign; or the root of their squares."""
    return np.sqrt(sum(part * part for part in parts)) if parts[1:] else parts[0]


def all_draws(samples: Floats, design: Design) -> Floats:
    out, prepared = np.empty((len(samples), design.n)), Samples(samples, design)
    for batch in batches(design, design.progress):
        for rows in slices(len(samples), ROWS):
            out[rows, batch.numbers] = prepared.statistics(rows, batch)
    return out


def prior_sums(samples: Floats, design: Design) -> Floats:
    """What the prior of each draw needs of these tests."""
    out, prepared = np.zeros((5, design.n)), Samples(samples, design)
    for batch in batches(design, design.progress):
        each = parallel(
            lambda rows: _moderation.sums(*prepared.log_variances(rows, batch)),  # noqa: B023
            slices(len(samples), ROWS),
        )
        out[:, batch.numbers] = sum(each)
    return out
