"""Surrogate variables: hidden factors that many tests share (Wang, Zhao, Hastie and Owen 2017).

    y = X beta + Z gamma + F l + noise

F holds the hidden factors, which are the same for all tests, and l holds one test's loadings. With
orthonormal tested columns X, write F = U + X A. U is the part that the design leaves over, and the
residuals show it. A says how the factors follow the tested columns. A test's estimated effect is

    b = beta + A l + noise,

so if most beta are 0, a robust regression of b on l over the tests finds A. U alone would lower
the residual variance and leave the bias in b, which makes the false discoveries worse.

As elsewhere, a column of the design is stored as a row of length n.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import streamed
from pdfdr.core.base._types import Floats
from pdfdr.core.linear._centring import centred, pieces
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import dots

MOST_SAMPLES, _LEAST_TESTS, _TESTS_PER_FACTOR = 5000, 50, 10
_MARGIN = 1.1
"""How far an eigenvalue must exceed the largest that white noise gives."""
_HUBER, _BISQUARE, _MAD_OF_NORMAL = 1.345, 4.685, 0.6745
_HUBER_STEPS, _MOST_STEPS = 10, 100


def hidden_factors(passes: SamplePasses, model: Model, count: int | None) -> Floats:
    """F, with shape (factors, n). `count` is their number, or None to estimate it."""
    tested = np.concatenate(model.directions(model.tested))
    model = model._replace(tested=tested, contrasts=np.eye(len(tested)))
    sums = passes.computed(passes.merged(passes.over_samples("sums", _sums, model), _added))
    if sums.tests < (least := max(_LEAST_TESTS, _TESTS_PER_FACTOR * (count or 0))):
        raise ValueError(
            f"Hidden factors are learnt from many tests: {_LEAST_TESTS} or more, and "
            f"{_TESTS_PER_FACTOR} for each factor. That makes {least:,}, but only {sums.tests:,} "
            "tests vary and have at least half of their samples."
        )
    eigenvalues, eigenvectors = _spectrum(sums, model)
    if count is None:
        tests_per_pair = 1 / np.mean(1 / sums.pairs[sums.pairs > 0])
        count = min(_count(eigenvalues, tests_per_pair), sums.tests // _TESTS_PER_FACTOR)
    if not count:
        return np.empty((0, model.size))

    components = eigenvectors[:count]
    parts = passes.over_samples("loadings", _effects_and_loadings, model, components)
    effects, loadings = np.split(passes.computed(passes.merged(parts, np.hstack)), [len(tested)])
    slopes = np.column_stack([_robust_slopes(loadings, effect) for effect in effects])
    return components + slopes @ tested


class _Standardised(NamedTuple):
    """Some tests, in units of their residual sd."""

    effects: Floats
    residuals: Floats
    """0 for a missing sample."""
    present: Floats | None
    dof: Floats


def _standardised(samples: Floats, model: Model) -> Iterator[_Standardised]:
    """Piece by piece, the tests that leave residuals and have half of their samples."""
    complete = model.solver()

    def of_piece(rows: slice) -> _Standardised:
        values, _, _, present = centred(samples[rows], model)
        solver = complete if present is None else model.solver(present)
        with np.errstate(all="ignore"):
            fits, residuals = solver.fit(values, False)
        usable = (fits.residual_sd[:, 0] > 0) & np.isfinite(fits.unscaled_se).all(axis=1)
        if present is not None:
            usable &= (present.mean(axis=1) >= 0.5) & (fits.dof[:, 0] > 1)
        kept = slice(None) if usable.all() else np.flatnonzero(usable)
        sd, residuals = fits.residual_sd[kept], residuals[kept]
        residuals *= 1 / sd
        present = None if present is None else present[kept]
        return _Standardised(fits.effect[kept] / sd, residuals, present, fits.dof[kept])

    return streamed(of_piece, pieces(samples))


class _Sums(NamedTuple):
    """Sums over the tests, for each pair of samples."""

    products: Floats
    """Of the two residuals."""
    pairs: Floats
    """How many tests have both samples."""
    tests: int


def _sums(samples: Floats, model: Model) -> _Sums:
    products, pairs = np.zeros((2, model.size, model.size))
    tests = complete = 0
    for _, residuals, present, _ in _standardised(samples, model):
        products += residuals.T @ residuals
        if present is None:
            complete += len(residuals)
        else:
            present = present.astype(np.float32)  # it counts exactly, and twice as fast
            pairs += present.T @ present
        tests += len(residuals)
    return _Sums(products, pairs + complete, tests)


def _added(parts: Sequence[_Sums]) -> _Sums:
    return _Sums(*(np.sum(field, axis=0) for field in zip(*parts, strict=True)))


def _spectrum(sums: _Sums, model: Model) -> tuple[Floats, Floats]:
    """The eigenvalues of the residuals' covariance, the largest first, and their vectors as rows.

    Each pair of samples has its own number of tests, so that gaps do not look like a factor.
    """
    covariance, design = sums.products / np.maximum(sums.pairs, 1), model.solver().full
    covariance = design.residuals(design.residuals(covariance).T.copy())
    values, vectors = np.linalg.eigh(covariance)
    values, vectors = values[::-1][: model.dof].clip(0), vectors.T[::-1][: model.dof]
    # An eigenvector has no sign of its own. This one is the same for any order of the samples.
    return values, vectors * np.where(np.sum(vectors**3, axis=1, keepdims=True) < 0, -1, 1)


def _count(eigenvalues: Floats, tests: float) -> int:
    """How many eigenvalues stand out from the later ones, up to a third of them.

    The largest of d eigenvalues of white noise is about (1 + sqrt(d / tests))^2 times their mean
    (Marchenko and Pastur 1967).
    """
    most = eigenvalues.size // 3
    for k in range(most):
        rest = eigenvalues[k:]
        edge = (1 + np.sqrt(rest.size / tests)) ** 2 * rest.mean()
        if rest[0] <= max(_MARGIN * edge, 1e-9 * eigenvalues[0]):
            return k
    return most


def _effects_and_loadings(samples: Floats, model: Model, components: Floats) -> Floats:
    """b above l, with a column for each test, in units of the sd that the components leave."""
    parts = [np.empty((len(model.tested) + len(components), 0))]
    for effects, residuals, present, dof in _standardised(samples, model):
        scores = residuals @ components.T
        # A test with gaps sees only a part of each component.
        seen = 1 if present is None else np.maximum(present @ components.T**2, 0.05)
        loadings = scores / seen
        left = np.maximum(dof - dots(scores, loadings), 1e-3 * dof)
        sd = np.sqrt(left / np.maximum(dof - len(components), 1))
        parts.append((np.hstack([effects, loadings]) / sd).T)
    return np.hstack(parts)


def _robust_slopes(x: Floats, y: Floats) -> Floats:
    """Regress y on the rows of x: Huber's loss first, and then Tukey's bisquare.

    Huber's has one minimum, and so gives a safe start. The bisquare then ignores the tests that
    have an effect. Each step fits the bounded residuals by least squares, so all steps share one
    pseudoinverse (Huber's algorithm of modified residuals).
    """
    pseudoinverse = np.linalg.pinv(x @ x.T, hermitian=True) @ x
    slopes = pseudoinverse @ y
    for step in range(_MOST_STEPS):
        residuals = y - slopes @ x
        if not (scale := np.median(np.abs(residuals)) / _MAD_OF_NORMAL):
            break
        if step < _HUBER_STEPS:
            bounded = residuals.clip(-_HUBER * scale, _HUBER * scale)
        else:
            bounded = residuals * np.maximum(1 - (residuals / (_BISQUARE * scale)) ** 2, 0) ** 2
        change = pseudoinverse @ bounded
        slopes += change
        if step >= _HUBER_STEPS and np.linalg.norm(change) < 1e-4:
            break
    return slopes
