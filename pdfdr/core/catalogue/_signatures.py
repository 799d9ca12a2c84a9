"""Public functions that show the keywords they take, in their signature and their help.

A function is written with `**options`. Which keywords those are follows from the tables.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable
from functools import cache, wraps
from inspect import Parameter
from typing import Any, TypeVar, cast

from pdfdr.core.base import _checks as check
from pdfdr.core.base._options import Option
from pdfdr.core.catalogue._keywords import COMMON, SHARED, refused_by
from pdfdr.core.catalogue._requests import OWN_OPTIONS, refusals
from pdfdr.core.catalogue._table import ENTRIES, METHODS
from pdfdr.core.procedures._methods import Need

F = TypeVar("F", bound=Callable[..., Any])

_WIDTH = 92
_FIXED_METHOD = dict.fromkeys(("fit_locfdr", "plot.locfdr", "plot.power"), "locfdr")
_DECIDING = (
    " Adjusted values do not depend on a level: compare them with it, or use reject or "
    "significant, which take {key}=."
)


def showing(
    function: F, verb: str, hidden: Collection[str] = (), foreign: Collection[str] = ()
) -> F:
    """`hidden` keywords are refused further in, with the reason; `foreign` ones are unknown."""
    written = inspect.signature(function).parameters.values()
    named = [
        p.replace(annotation=p.empty)
        for p in written
        if p.kind is not p.VAR_KEYWORD and p.name not in hidden
    ]
    names = {p.name for p in written}
    own, shared = (
        [option for option in options if option.name not in {*names, *hidden, *foreign}]
        for options in _keywords_of(verb, "method" in names)
    )
    if all(p.kind is not p.VAR_KEYWORD for p in written):
        own, shared = [], []
    added = [Parameter(o.name, Parameter.KEYWORD_ONLY, default=o.default) for o in own + shared]
    shown = [p.name for p in named + added if p.name != "self"]
    explained = {*names, *shown, *(SHARED.keys() - set(foreign) if shared else ())}
    if verb in METHODS or own:
        explained |= OWN_OPTIONS
    explained.discard("options")

    @wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        if not explained.issuperset(keywords):
            key = next(key for key in keywords if key not in explained)
            deciding = key in ("alpha", "rule") and (verb in METHODS or verb == "adjust")
            hint = _DECIDING.format(key=key) if deciding else check.suggestion(key, shown)
            raise TypeError(f"{verb} has no keyword {key!r}.{hint} It takes {', '.join(shown)}.")
        return function(*args, **keywords)

    common = [COMMON[p.name] for p in named if p.name in COMMON]
    if not (verb in METHODS or verb in _FIXED_METHOD):
        own, shared = [], shared + own
    checked.__doc__ = _help(inspect.cleandoc(function.__doc__ or ""), common, own, shared)
    vars(checked)["__signature__"] = inspect.Signature(named + added)
    return cast(F, checked)


def method_help(name: str, call: Callable[[str, str], str]) -> str:
    """The text of a method. `call` writes a call of it, from its values and arguments."""
    entry = ENTRIES[name]
    shows, values, arguments, use = entry.example
    paragraphs = [textwrap.fill(text, _WIDTH + 4) for text in entry.text.splitlines()]
    example = f"Examples\n--------\n>>> {use.format(call(values, arguments))}\n{shows}"
    return "\n\n".join([*paragraphs, example])


def for_grids() -> set[str]:
    """The keywords that only methods for grids have."""
    others = (m for m in METHODS.values() if Need.GRID not in m.needs)
    return set(OWN_OPTIONS).difference(*(method.keywords for method in others))


def _keywords_of(verb: str, any_method: bool) -> tuple[list[Option], list[Option]]:
    """Those of its method or methods, and the shared ones."""
    refused, own = set(refused_by(verb)), _of_any_method() if any_method else []
    if method := METHODS.get(_FIXED_METHOD.get(verb, verb)):
        refused |= refusals(method).keys()
        own = list(method.keywords.values())
    if verb == "empirical_p" or (method and Need.DRAWS in method.needs):
        refused.add("dof")
    return own, [option for key, option in SHARED.items() if key not in refused]


@cache
def _of_any_method() -> list[Option]:
    takers: dict[str, list[str]] = {}
    for method in METHODS.values():
        for key in method.keywords:
            takers.setdefault(key, []).append(f"`{method.name}`")
    return [Option(key, None, "optional", f"See {', '.join(by)}.") for key, by in takers.items()]


def _help(text: str, common: list[Option], own: list[Option], shared: list[Option]) -> str:
    """Add the entries that the text does not have itself."""
    opening, *rest = re.split(r"\n\n(?=[A-Z]\w+\n-+\n)", text)
    written = "".join(s.split("\n", 2)[2] for s in rest if s.startswith("Parameters"))
    lacking = [o for o in common if not re.search(rf"^(\w+, )*{o.name}\b", written, re.MULTILINE)]
    sections = {
        "Parameters": [*_entries(lacking), *([written] if written else []), *_entries(own)],
        "Other Parameters": _entries(shared),
    }
    made = ["\n".join([head, "-" * len(head), *body]) for head, body in sections.items() if body]
    return "\n\n".join([opening, *made, *(s for s in rest if not s.startswith("Parameters"))])


def _entries(options: Iterable[Option]) -> list[str]:
    return [_entry(option.name, option.kind, option.help) for option in options]


@cache
def _entry(name: str, kind: str, text: str) -> str:
    return f"{name} : {kind}\n" + textwrap.indent(textwrap.fill(text, _WIDTH), "    ")
