"""A call's keywords, checked against the table of methods before any data is read."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pdfdr.core.base import _checks as check
from pdfdr.core.base._options import REQUIRED
from pdfdr.core.catalogue._keywords import is_set
from pdfdr.core.catalogue._table import ENTRIES, METHODS
from pdfdr.core.catalogue._verbs import ONE_MAP, verb_of
from pdfdr.core.inputs import _reading
from pdfdr.core.inputs._scale import Scale
from pdfdr.core.local._efron_nulls import NULLS
from pdfdr.core.procedures._methods import Error, Fitted, Keywords, Method, Need, Procedure
from pdfdr.core.resampling import _empirical
from pdfdr.core.resampling._permutations import Permutations
from pdfdr.core.resampling._statistics import scale_of
from pdfdr.core.stepwise._pi0 import SMOOTHER, refuse_unfit

METHOD_OPTIONS = frozenset(key for method in METHODS.values() for key in method.keywords) - {"null"}

_BY_ALIAS = {
    alias: entry.method for entry in ENTRIES.values() for alias in entry.aliases.split()
} | METHODS
# "p_permutation" is a usual name for raw p-values.
_SUFFIXES = tuple(name for name in METHODS if name not in ("none", "permutation"))
_ABSENT = {
    "weights": "it has no weighted form",
    "n_tests": "it needs the large p-values too, and they were dropped",
}


class Checked(NamedTuple):
    """What a container must read, and how."""

    options: dict[str, Any]
    """The keywords. Under "needs" is the set of `Need`s."""
    settings: _reading.Settings
    null: Any
    """The draws."""


def find(name: object) -> Method:
    """A method by our name, R's or statsmodels'."""
    key = name.lower().replace("-", "_") if isinstance(name, str) else ""
    return _BY_ALIAS.get(key) or METHODS[check.choice("method", name, METHODS)]


def refusals(method: Method) -> dict[str, str]:
    """The shared keywords that a method cannot honour, and why."""
    absent = {key: reason for key, reason in _ABSENT.items() if not getattr(method, key)}
    return absent | dict(method.refuses)


def procedure(name: object, options: Keywords, verb: str = "") -> Procedure:
    """Check the options that concern the method: its own, and the shared ones it may refuse."""
    method = find(name)
    if method.scores is not None and options.get("output") == "score":
        method = method.scores
    own = method.keywords.keys() | verb_of(verb).keywords
    for key in options:
        named = key == "null" and _is_named_null(options[key])
        if (key in METHOD_OPTIONS or named) and key not in own and options[key] is not None:
            takers = ", ".join(other.name for other in METHODS.values() if key in other.keywords)
            raise TypeError(f"{method.name} has no option {key}=; it belongs to {takers}.")
    for key, reason in refusals(method).items() if options else ():
        if is_set(options, key):
            able = ", ".join(m.name for m in METHODS.values() if key in _ABSENT and getattr(m, key))
            remedy = f" These can: {able}." if able else ""
            raise ValueError(f"{method.name} cannot take {key}=: {reason}.{remedy}")
    if options and all(options.get(key) is not None for key in _ABSENT):
        raise ValueError(
            "weights= cannot go with n_tests=: rescaling needs the weights of the dropped tests "
            "too. Pass all the tests, with 1 for each p-value that was not kept."
        )
    if method.adaptive or method.error is Error.LOCAL:
        refuse_unfit(SMOOTHER, False, options.get("stat"))
    for option in method.inputs:
        if option.default is REQUIRED and options.get(option.name) is None:
            raise TypeError(f"{method.name} needs {option.name}=. {option.help}")
    given = {}
    for key, default, _, _, checked in method.options:
        value = options.get(key)
        value = None if key == "null" and not isinstance(value, str) else value  # those are draws
        given[key] = default if value is None else checked(key, value) if checked else value
    return method.procedure(given, options)


def request(
    verb: str,
    options: Keywords,
    chosen: Procedure | None = None,
    needs: Iterable[Need] = (),
    **inputs: Any,
) -> Checked:
    """Check a call's keywords. `inputs` are the verb's own, which come on top of its method's."""
    traits = verb_of(verb)
    for key, reason in traits.refuses.items():
        if is_set(options, key):
            raise ValueError(f"{verb} cannot take {key}=: {reason}.")
    wanted = frozenset((*traits.needs, *needs, *(chosen.method.needs if chosen else ())))
    if traits.keywords and is_clustered(options):
        wanted |= {Need.GRID}
        if is_set(options, "pool"):
            raise ValueError(f"Clusters cannot take pool=: {ONE_MAP['pool']}.")
    elif Need.GRID not in traits.needs:
        for key in set(traits.keywords).difference(chosen.method.keywords if chosen else ()):
            if is_set(options, key):
                raise ValueError(
                    f"{key}= shapes clusters; pass min_size= or cluster_threshold= too."
                )
    given = {**options, **inputs, "needs": wanted}
    simulated, null = Need.DRAWS in wanted, given.pop("null", None)
    if simulated and null is None:
        raise TypeError("null= must hold the simulated null statistics; got None.")
    method = chosen and chosen.method
    if isinstance(method, Fitted) and isinstance(null, str):
        null = None
    if Need.ERRORS in wanted:
        if given.get("se") is None:
            raise TypeError("se= must hold the standard errors of the estimates; got None.")
        how = _reading.settings(given, "z" if given.get("dof") is None else "t")
        return Checked(given, how, None)
    if Need.COUNTS in wanted:
        return Checked(given, _reading.settings(given, "z")._replace(check=False), None)
    scored = method is not None and method.error is Error.SCORE
    to_z = chosen is not None and chosen.options.get("heights") == "z"
    if to_z and not _draws_describe(null, given.get("stat")):
        how = _with_stated_distribution(given)
    elif null is None:
        default = method.default_stat if method else "p"
        how = _reading.settings(given, default, not scored, _SUFFIXES)
    else:
        by_height, simulated = given.get("cluster_threshold") is not None, simulated or scored
        used = simulated or bool(traits.uses_draws) or by_height
        null, how = _with_draws(verb, null, given, simulated, used, isinstance(method, Fitted))
        if traits.uses_draws == "only" or (by_height and traits.gives != "table"):
            how = how._replace(prepare=None)
        elif verb == "clusters" and how.prepare is _empirical.with_empirical_p:
            how = how._replace(prepare=_empirical.with_pending_p)
    if method and method.error is Error.GIVEN:
        how = how._replace(adjusted=True)
    return Checked(given, how._replace(quiet=True) if traits.quiet else how, null)


def is_clustered(options: Keywords) -> bool:
    """Whether a decision is asked to keep clusters."""
    return is_set(options, "cluster_threshold") or is_set(options, "min_size")


def _is_named_null(null: object) -> bool:
    return isinstance(null, str) and null in NULLS


def _scale_of_draws(null: Any) -> Scale | None:
    """The statistic and dof of draws that come from `permute`, loaded or not."""
    if isinstance(null, Permutations):
        return scale_of(null._scheme)
    return Scale.of(getattr(null, "attrs", {}))


def _draws_describe(null: Any, stat: object) -> bool:
    """Whether the draws know the values' distribution. Loaded ones may have been converted."""
    scale = _scale_of_draws(null)
    return scale is not None and (isinstance(null, Permutations) or stat in (None, scale.stat))


def _with_stated_distribution(given: dict[str, Any]) -> _reading.Settings:
    """For heights="z", if no draws of `permute` say what the values are."""
    if given.get("stat") is None:
        raise ValueError(
            'heights="z" needs the distribution of the values. Pass the null= of permute, or state '
            'it, as in stat="t", dof=18 or stat="f", dof=(2, 27).'
        )
    return _reading.settings(given, "z", True, _SUFFIXES)


def _with_draws(
    verb: str, null: Any, given: dict[str, Any], simulated: bool, used: bool, on_z: bool
) -> tuple[Any, _reading.Settings]:
    """What the container must read as null=, and how. `used`: the call itself uses the draws."""
    stat, scheme = given.get("stat"), None
    stated = on_z or stat is not None or given.get("dof") is not None
    if stated and not used:
        reason = "stat= and dof= ask for a distribution's p-values. Leave those out, or the draws."
        reason = "locfdr fits a null of its own. Use lfdr." if on_z else reason
        raise ValueError(f"{verb} would not use the draws in null=: {reason}")
    scale = _scale_of_draws(null)
    if isinstance(null, Permutations):
        null, scheme = null._samples, null._scheme
    if scale and stat not in (None, scale.stat):
        if scheme:
            raise ValueError(
                f'The draws of permute are stat="{scale.stat}"; pass that, or no stat=.'
            )
        scale = None
    parametric, own = stated and not simulated, given.get("dof") is None
    if not (parametric or simulated) and given.get("n_tests") is not None:
        raise ValueError("n_tests= cannot go with null=: the draws must cover the whole family.")
    if scale and parametric and own:
        if scheme and scheme.noise.resamples_residuals:
            raise ValueError(
                "The t of permute(serial=True) does not follow a t distribution. Leave out stat=, "
                "or use the p-values of regress(serial=True)."
            )
        given["dof"] = tuple(map(float, scale.dofs())) if scale.stat == "f" else scale.dof
        given["stat"] = scale.stat
    how = _reading.settings(given, scale.stat if scale else "z", parametric, _SUFFIXES)
    prepare = _empirical.with_per_test_dof if parametric and own and scale else None
    prepare = prepare if parametric or simulated else _empirical.with_empirical_p
    return null, how._replace(scheme=scheme, scale=scale, prepare=prepare)


def share_out(names: object, options: Keywords) -> list[tuple[str, dict[str, Any]]]:
    """One method or several, each with the options that concern it.

    An option that none of them takes stays with all, so that it is refused.
    """
    listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    methods = [find(name) for name in listed]
    if not methods:
        raise ValueError("method= is empty; name at least one.")
    claimed = {key for method in methods for key in method.keywords}
    if not (isinstance(options.get("null"), str) or is_set(options, "stat")):
        claimed.discard("null")  # draws are for all
    return [
        (m.name, {key: v for key, v in options.items() if key in m.keywords or key not in claimed})
        for m in methods
    ]
