"""Signs that the residuals are not what a design assumes: independent, alike and symmetric.

Tests share their noise, so each sign is judged against what the samples allow by chance, and not
against the number of tests.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._sort import Keys, scrambled
from pdfdr.core.base._types import Floats
from pdfdr.core.linear._fitting import centred
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import dots, least_squares

_TESTS, _VALUES = 400, 200_000


class Excerpt(NamedTuple):
    """The tests with the least hashes: the same ones in any order of rows, and in any chunks."""

    keys: Keys
    samples: Floats


def excerpt(samples: Floats, tested: Floats) -> Excerpt:
    """`tested` is NaN for the rows that are no test."""
    keys = scrambled(samples.astype(float, copy=False).view(np.uint64).sum(axis=1))
    at = np.flatnonzero(np.isfinite(tested))
    most = int(np.clip(_VALUES // samples.shape[1], 20, _TESTS))
    at = at[np.argpartition(keys[at], most)[:most]] if at.size > most else at
    at = at[np.argsort(keys[at])]
    return Excerpt(keys[at], samples[at])


def merged(parts: Sequence[Excerpt]) -> Excerpt:
    samples = np.concatenate([part.samples for part in parts])
    return excerpt(samples, np.zeros(len(samples)))


Check = Callable[[Floats, Model, str], str]


def checks(model: Model, draws: str) -> list[Check]:
    """Those that concern a design. `draws` is "", "shuffle", "flip" or "blocks"."""
    direction = _directions(model)[0]
    lasting = direction[1:] @ direction[:-1] > 0.3 and (model.timed or model.kind == "slope")
    one_series = model.strata is None or not model.strata.any()
    flipped = draws == "flip" or model.kind == "mean"
    applies = {
        _persistence: lasting and one_series and not model.serial and draws != "blocks",
        _unequal: not (flipped or model.serial or (model.welch and not draws)),
        _skew: flipped and not model.serial,
    }
    return [check for check, yes in applies.items() if yes]


def findings(samples: Floats, model: Model, draws: str) -> list[str]:
    values, _, _, present = centred(samples, model)
    with np.errstate(all="ignore"):
        rest = least_squares(values, model.nuisance(present), model.tested, True)[1]
        rest /= np.sqrt(dots(rest, rest) / np.count_nonzero(rest, axis=1, keepdims=True))
    rest = rest[np.isfinite(rest).all(axis=1)]
    found = (check(rest, model, draws) for check in checks(model, draws) if len(rest))
    return list(filter(None, found))[:1]  # the later ones would only repeat it


def _directions(model: Model) -> Floats:
    """What is tested, without the nuisance, as orthonormal rows."""
    return np.concatenate(model.directions(model.tested))


def _persistence(rest: Floats, model: Model, _: str) -> str:
    """Doubt residuals that follow each other more than they do in any other order."""
    n, rng = rest.shape[1], np.random.default_rng(0)

    def lag_one(values: Floats) -> float:
        return float(np.einsum("ij,ij", values[:, 1:], values[:, :-1]) / np.sum(rest * rest))

    if (r := lag_one(rest)) < 0.08:
        return ""
    by_chance = [lag_one(rest[:, rng.permutation(n)]) for _ in range(60)]
    if r - np.mean(by_chance) < 3 * np.std(by_chance):
        return ""
    return (
        f"The residuals of successive samples are correlated, by {r:.2f} on average, so the tests "
        "find effects where there are none. If the samples are in time order, pass serial=True"
        f"{' in place of moderate=' * model.moderate}; if they are in batches, pass those "
        "in confounds=."
    )


def _unequal(rest: Floats, model: Model, draws: str) -> str:
    """Doubt noise that is larger in the samples that weigh most, such as a small group's."""
    weights = np.mean(_directions(model) ** 2, axis=0)
    ones = np.eye(weights.size) if weights.size <= 500 else None
    kept = 1.0 if ones is None else model.nuisance().residuals(ones).diagonal()
    free = kept - len(model.tested) * weights
    counts = np.count_nonzero(rest, axis=0)
    at = (free > 1e-6) & (counts > 0)
    if at.sum() < 4 or np.ptp(weights[at]) < 1e-9:
        return ""
    spread, weights = np.sum(rest * rest, axis=0)[at] / (counts * free)[at], weights[at]
    ratio = np.average(spread, weights=weights) / np.average(spread, weights=free[at])
    if ratio < 1.5 or np.corrcoef(weights, np.sqrt(spread))[0, 1] * np.sqrt(at.sum() - 1) < 3:
        return ""
    where = "in the smaller group" if model.kind == "groups" else "at the ends of against="
    return (
        f"The noise is larger {where}, so the effects vary {ratio:.1f} times as much as "
        f"{'shuffling' if draws else 'a pooled variance'} allows, and too much is found. "
        f"{'Pass' if draws else 'Use permute with'} flip=True, which allows for that."
    )


def _skew(rest: Floats, model: Model, draws: str) -> str:
    """Doubt residuals that lean one way in nearly every sample."""
    cubes = np.sum(rest**3, axis=0)
    skew, n = cubes.sum() / np.count_nonzero(rest), np.count_nonzero(cubes)
    sure = abs(cubes.sum()) > min(2.7, 0.88 * np.sqrt(n)) * np.linalg.norm(cubes)
    if not sure or n < 5 or abs(skew) < max(0.25, 0.05 * np.sqrt(n), 8 / np.sqrt(rest.size)):
        return ""
    remedy = "" if model.kind == "mean" else ", or leave flip= out if the variances are equal"
    return (
        f"The residuals are skewed, by {skew:.2g} on average, but "
        f"{'flipping signs' if draws else 'the one-sample t'} assumes that they are symmetric, and "
        f"finds too much. Transform the samples first, as with a log{remedy}."
    )
