"""The table of methods, and the check of a call's options against it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.local import _efron, _from_p
from pdfdr.core.stepwise import _fdr, _fwer, _pi0
from pdfdr.core.stepwise._pi0 import ALL_NULL, SMOOTHER, Estimator
from pdfdr.core.stepwise._ranked import step_down, step_up


class Method(NamedTuple):
    name: str
    terms: Callable[..., Floats] | None
    """The kernel, of `Ranked` values and the method's own options. None: it works on z-values."""
    step: Callable[[Floats], Floats] | None
    traits: str
    """Any of these words:

    pointwise  a term depends only on its own p-value, rank and family size
    screened   a term is at least pi0 p, so larger p-values cannot be rejected
    linear     a term is at least pi0 p m / rank, which screens out more
    scaled     the result is pi0 times a probability
    weights    takes weights=
    n_tests    takes n_tests=
    local      estimates the local fdr
    """
    target: str
    assumes: str
    paper: str
    options: Mapping[str, Any] = {}
    """Its own keywords, with their defaults."""
    pi0: Estimator = ALL_NULL
    aliases: tuple[str, ...] = ()

    def has(self, trait: str) -> bool:
        return trait in self.traits


_FWER, _FDR, _LOCAL = "controls the FWER", "controls the FDR", "estimates the local fdr"
_ANY, _INDEPENDENT = "any dependence", "independence"
_POSITIVE, _MANY = "independence or positive dependence", "many tests, weak dependence"
_BICKEL = "Bickel and Rahal 2021"
_PLAIN = "pointwise screened n_tests"
_SHARE = {"pi0": None, "lambda_": None}

# fmt: off
METHODS = {method.name: method for method in (
    Method("bonferroni", _fwer.bonferroni, None, f"{_PLAIN} weights", _FWER, _ANY, "Dunn 1961",
           aliases=("b", "bonf")),
    Method("sidak", _fwer.sidak, None, _PLAIN, _FWER, _INDEPENDENT, "Sidak 1967", aliases=("s",)),
    Method("holm", _fwer.holm, step_down, f"{_PLAIN} weights", _FWER, _ANY, "Holm 1979",
           aliases=("h",)),
    Method("holm_sidak", _fwer.holm_sidak, step_down, _PLAIN, _FWER, _INDEPENDENT,
           "Holland and Copenhaver 1987", aliases=("hs",)),
    Method("hochberg", _fwer.holm, step_up, _PLAIN, _FWER, _POSITIVE, "Hochberg 1988",
           aliases=("sh", "simes_hochberg")),
    Method("hommel", _fwer.hommel, None, "n_tests", _FWER, _POSITIVE, "Hommel 1988",
           aliases=("ho",)),
    Method("bh", _fdr.bh, step_up, f"{_PLAIN} linear weights scaled", _FDR, _POSITIVE,
           "Benjamini and Hochberg 1995", _SHARE,
           aliases=("fdr", "fdr_bh", "fdr_i", "fdr_p", "fdri", "fdrp")),
    Method("by", _fdr.by, step_up, f"{_PLAIN} linear weights", _FDR, _ANY,
           "Benjamini and Yekutieli 2001", aliases=("fdr_by", "fdr_n", "fdr_c", "fdrn", "fdrcorr")),
    Method("storey", _fdr.storey, step_up, "pointwise screened linear", _FDR, _INDEPENDENT,
           "Storey, Taylor and Siegmund 2004", {"lambda_": 0.5}),
    Method("abh", _fdr.bh, step_up, "pointwise screened linear scaled", _FDR, _MANY,
           "Benjamini and Hochberg 2000", pi0=Estimator("lowest_slope")),
    Method("bky", _fdr.bky, None, "n_tests", _FDR, _INDEPENDENT,
           "Benjamini, Krieger and Yekutieli 2006",
           aliases=("fdr_tsbky", "fdr_2sbky", "fdr_twostage")),
    Method("gbs", _fdr.gbs, step_down, "pointwise n_tests", _FDR, _INDEPENDENT,
           "Gavrilov, Benjamini and Sarkar 2009", aliases=("fdr_gbs",)),
    Method("bc", _fdr.bc, step_up, "", _FDR, "independence, null p-values symmetric about 1/2",
           "Barber and Candes 2015", {"offset": 1}),
    Method("qvalue", _fdr.qvalue, step_up, f"{_PLAIN} linear scaled", "estimates the FDR or pFDR",
           _MANY, "Storey 2002", {**_SHARE, "pfdr": False}, SMOOTHER),
    Method("nfdr", _fdr.nfdr, None, "n_tests", "estimates the FDR at each p-value", _MANY, _BICKEL),
    Method("cfdr", _fdr.cfdr, None, "n_tests", "corrects the nfdr towards the local fdr", _MANY,
           _BICKEL),
    Method("rfdr", _fdr.rfdr, None, "n_tests", "re-ranks the nfdr towards the local fdr", _MANY,
           _BICKEL, {"base": "nfdr"}),
    Method("lfdr", _from_p.lfdr, None, "local", _LOCAL, "many tests, uniform null p-values",
           "Strimmer 2008", {**_SHARE, "estimator": "grenander"}, SMOOTHER),
    Method("locfdr", None, None, "local", _LOCAL, "thousands of z-values, 90% null or more",
           "Efron 2004", _efron.Options()._asdict()),
)}
# fmt: on

OWN_OPTIONS = frozenset(key for method in METHODS.values() for key in method.options)

_BY_ALIAS = {alias: method for method in METHODS.values() for alias in method.aliases} | METHODS
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "lambda_": lambda value: check.number("lambda_", value, 0, 1),
    "offset": lambda value: check.integer("offset", value, 0, 1),
    "pfdr": lambda value: check.flag("pfdr", value),
    "base": lambda value: check.choice("base", value, ("nfdr", "bh")),
    "estimator": lambda value: check.choice("estimator", value, _from_p.DENSITIES),
}


class Procedure(NamedTuple):
    """A method with its options settled."""

    method: Method
    options: dict[str, Any]
    """The kernel's keywords."""
    pi0: Estimator

    @property
    def default_stat(self) -> str:
        return "p" if self.method.terms else "z"

    def describe(self) -> dict[str, Any]:
        """The settings, for a result's attrs."""
        facts = {"method": self.method.name, **self.options}
        if self.pi0.name == "known":
            return facts | ({} if self.pi0 == ALL_NULL else {"pi0": self.pi0.value})
        lambda_ = {"lambda_": self.pi0.value} if self.pi0.name == "fixed" else {}
        return facts | {"pi0_estimator": self.pi0.name} | lambda_


def find(name: object) -> Method:
    """A method by our name, R's or statsmodels'."""
    key = name.lower().replace("-", "_") if isinstance(name, str) else ""
    return _BY_ALIAS.get(key) or METHODS[check.choice("method", name, METHODS)]


def procedure(name: object, options: Mapping[str, Any]) -> Procedure:
    """Check the options that concern the method: its own, and the shared ones it may refuse."""
    method = find(name)
    for key in sorted(OWN_OPTIONS.intersection(options).difference(method.options)):
        takers = [other.name for other in METHODS.values() if key in other.options]
        raise TypeError(f"{method.name} has no option {key}=; it belongs to {', '.join(takers)}.")
    _refuse_shared(method, options)
    own = {key: options.get(key, default) for key, default in method.options.items()}
    if method.terms is None:
        _efron.refuse_statistic(options)
        return Procedure(method, _efron.checked(**own)._asdict(), ALL_NULL)

    pi0 = method.pi0
    if "pi0" in own:
        default = Estimator("mixture") if own.get("estimator") == "mixture" else pi0
        pi0 = _pi0.choose(own.pop("pi0"), own.pop("lambda_"), default)
    own = {key: _CHECKS[key](value) for key, value in own.items()}
    if method.name == "storey":
        pi0 = Estimator("storey", own["lambda_"])
    _pi0.refuse_truncated(pi0, options.get("n_tests"))
    return Procedure(method, own, pi0)


def share_out(names: Any, options: Mapping[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """One method or several, each with the options that concern it.

    An option that none of them takes stays with all, so that it is refused.
    """
    listed = isinstance(names, Iterable) and not isinstance(names, str)
    methods = [find(name) for name in (names if listed else [names])]
    if not methods:
        raise ValueError("method= is empty; name at least one.")
    claimed = {key for method in methods for key in method.options}
    return [
        (m.name, {key: v for key, v in options.items() if key in m.options or key not in claimed})
        for m in methods
    ]


def _refuse_shared(method: Method, options: Mapping[str, Any]) -> None:
    reasons = {
        "weights": "it has no weighted form",
        "n_tests": "it estimates pi0 or a density from the large p-values, which were dropped",
    }
    given = [key for key in reasons if options.get(key) is not None]
    for key in given:
        if not method.has(key):
            able = ", ".join(other.name for other in METHODS.values() if other.has(key))
            raise ValueError(
                f"{method.name} cannot take {key}=: {reasons[key]}. These can: {able}."
            )
    if len(given) == 2:
        raise ValueError(
            "weights= cannot go with n_tests=: rescaling needs the weights of the dropped tests "
            "too. Pass all the tests, with 1 for each p-value that was not kept."
        )
