"""Whether the values in hand are those of a recorded fit, and which of its parts they are."""

from collections.abc import Sequence

import numpy as np

from pdfdr.accessors.record._held import Held, LabelledPlaces
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.record._fingerprint import Fingerprint, fingerprint, joined
from pdfdr.core.record._matching import PartFinder, labels_of
from pdfdr.core.record._record import SIGNED_P, FitRecord, Mark, Part
from pdfdr.core.reporting._history import History

_MANY_SIGNS = 15
"""So many null effects have one sign by chance once in 16,000 times."""


def n_tests_of(fit: FitRecord) -> int | None:
    if fit.has_fingerprints:
        return sum(part.fingerprints[fit.columns[0]].size for part in fit.parts)
    return fit.n_tests


def by_mark(fit: FitRecord, name: str, mark: Mark) -> History | None:
    """For values of which only the mark is left. In format 1, their name and count must do."""
    if isinstance(mark, Fingerprint) and name in fit.columns and mark.size == fit.n_tests:
        return History(fit, name, fit.parts)
    for column in fit.columns:
        if isinstance(mark, str) and mark == fit.graphs.get(column):
            return History(fit, column, fit.parts)
        if not (isinstance(mark, Fingerprint) and fit.has_fingerprints):
            continue
        if found := PartFinder(fit, column).find(mark, {}):
            return _history(fit, column, found)
    return None


def by_fingerprint(fit: FitRecord, held: Held) -> History | None:
    """Each piece with the labels of a contrast or a fit must have the fingerprint of some parts."""
    if held.fingerprint is None or held.flat is None:
        return None
    pieces = held.pieces(["contrast", *fit.by])
    prints = [fingerprint(held.flat[piece.places]) for piece in pieces]
    pairs = [(piece, own) for piece, own in zip(pieces, prints, strict=True) if own.size]
    for column in fit.columns:
        finder = PartFinder(fit, column)
        found = [finder.find(own, piece.labels) for piece, own in pairs]
        members = [i for each in found for i in each]
        if found and all(found) and len(set(members)) == len(members):
            history = _history(fit, column, sorted(members))
            if len(members) > len(found):  # some piece holds several parts
                return history
            order = np.argsort(members).tolist()
            history = history._replace(places=tuple(pairs[i][0].places for i in order))
            return history._replace(effects=_verified_effects(history, held))
        if whole := finder.find(held.fingerprint, {}):  # the labels have another meaning by now
            return _history(fit, column, whole)
    return None


def _history(fit: FitRecord, column: str, members: Sequence[int]) -> History:
    parts = tuple(fit.parts[i] for i in members)
    return History(fit, column, parts, tuple(part.fingerprints[column].size for part in parts))


def _effects(history: History, held: Held) -> Floats | None:
    assert history.fit is not None
    source = held if history.column != "p" else held.beside("effect")
    return None if source is None or not history.fit.signed else source.flat


def _verified_effects(history: History, held: Held) -> Floats | None:
    effects = _effects(history, held)
    if effects is None or held.flat is None or history.column != "p":
        return effects
    recorded = joined(part.fingerprints[SIGNED_P] for part in history.parts)
    return effects if fingerprint(np.copysign(held.flat, effects)) == recorded else None


def by_consistency(fit: FitRecord, held: Held) -> History | None:
    """For a fit without fingerprints, which was lazy or is in format 1.

    The values must fill whole parts. Unless they still have their dask graph, the p-values must
    follow from the statistics beside them. Format 1 is believed where that cannot be checked.
    """
    if held.name not in fit.columns:
        return None
    is_same_graph, is_format_1 = held.has_mark(fit.graphs.get(held.name)), not fit.version
    if held.flat is None:  # too large to load
        is_whole = is_same_graph or (is_format_1 and held.n_cells == fit.n_cells * fit.n_parts)
        return History(fit, held.name, fit.parts) if is_whole else None

    pieces = held.pieces(["contrast", *fit.by])
    found = _labelled_parts(fit, pieces)
    parts = tuple(part for part, _ in found) or fit.parts
    if fit.n_tests is not None and len(parts) == len(fit.parts):
        is_complete = held.n_tests == fit.n_tests
    else:
        is_complete = bool(found) and held.n_cells == fit.n_cells * max(len(parts), len(pieces))
    is_consistent = is_complete and _has_dof_of(fit, parts, held) and _looks_untouched(fit, held)
    if not (is_same_graph or is_consistent):
        return None

    history = History(fit, held.name, parts, may_be_masked=not is_same_graph)
    if len({int(at[0]) for _, at in found}) < len(parts):  # their labels were dropped
        return history
    places = tuple(at for _, at in found)
    sizes = tuple(int(np.count_nonzero(~np.isnan(held.flat[at]))) for at in places)
    if is_format_1:  # it does not say why a test has no result
        sizes = ()
    effects, statistic = _effects(history, held), held.beside("t") or held.beside("z")
    if effects is not None and statistic is not None and statistic.flat is not None:
        effects = None if np.any(np.sign(effects) * np.sign(statistic.flat) < 0) else effects
    return history._replace(places=places, sizes=sizes, effects=effects)


def _has_dof_of(fit: FitRecord, parts: Sequence[Part], held: Held) -> bool:
    """Whether the most complete test has the dof of the design. That tells most fits apart."""
    dof, models = held.beside("dof"), [fit.models[part.model] for part in parts]
    if dof is None or dof.flat is None or not all(model.dof for model in models):
        return True
    return bool(np.nanmax(dof.flat, initial=0) == max(model.dof for model in models))


def _labelled_parts(fit: FitRecord, pieces: Sequence[LabelledPlaces]) -> list[tuple[Part, Ints]]:
    """The parts whose labels are in hand, each with the places that have those labels."""
    names = list(pieces[0].labels) if pieces else []
    places = {tuple(piece.labels.values()): piece.places for piece in pieces}
    keys = (tuple(labels_of(fit, part)[name] for name in names) for part in fit.parts)
    return [(part, places[key]) for part, key in zip(fit.parts, keys, strict=True) if key in places]


def _looks_untouched(fit: FitRecord, held: Held) -> bool:
    follows = _p_follows(fit, held)
    if not fit.version:
        return follows is not False and (fit.n_tests is not None or not looks_selected(fit, held))
    is_picked_from_others = not held.scalar_coords <= {*fit.coords, *fit.by}
    return bool(follows) and not is_picked_from_others and not looks_selected(fit, held)


def looks_selected(fit: FitRecord, held: Held) -> bool:
    """Whether more values are missing than the mask explains, and the others look chosen.

    They do if no large p-value is left, or if the effects of the large ones all have one sign.
    """
    p = held if held.name == "p" else held.beside("p")
    if p is None or p.flat is None:
        return False
    n_outside = fit.n_outside * (p.flat.size // max(fit.n_cells, 1))
    if np.count_nonzero(np.isnan(p.flat)) <= n_outside:
        return False
    is_large, effect = p.flat > 0.5, held.beside("effect")
    if effect is None or effect.flat is None or is_large.sum() < _MANY_SIGNS:
        return not is_large.any()
    signs = np.sign(effect.flat[is_large])
    return bool(signs.min() == signs.max() != 0)


def _p_follows(fit: FitRecord, held: Held) -> bool | None:
    """Whether the p-values are those of the statistics beside them. None if that cannot be seen."""

    def columns(*names: str) -> list[Floats]:
        found = [held if name == held.name else held.beside(name) for name in names]
        flat = [each.flat for each in found if each is not None and each.flat is not None]
        return flat if len(flat) == len(names) else []

    if fit.min_effect is not None and (found := columns("p", "effect", "se", "dof")):
        p, effect, se, dof = found
        upper = Statistic("t", "greater", (dof,))
        with np.errstate(all="ignore"):
            tails = (upper.p((np.abs(effect) + c) / se) for c in (-fit.min_effect, fit.min_effect))
            expected = np.minimum(sum(tails), 1)
    elif fit.min_effect is not None:
        return None
    elif found := columns("p", "t", "dof"):
        p, expected = found[0], Statistic("t", dof=(found[2],)).p(found[1])
    elif found := columns("p", "F", "dof_groups", "dof"):
        p, expected = found[0], Statistic("f", dof=(found[2], found[3])).p(found[1])
    elif found := columns("p", "z"):
        p, expected = found[0], Statistic("z").p(found[1])
    else:
        return None
    return bool(np.allclose(p, expected, rtol=1e-3, atol=1e-30, equal_nan=True))
