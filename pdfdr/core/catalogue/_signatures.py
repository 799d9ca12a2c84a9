"""Public functions that show the keywords they take, in their signature and their help.

A function is written with `**options`. Which keywords those are follows from the tables. Editors
cannot run this, so they read stubs that are generated from it.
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
from pdfdr.core.catalogue._keywords import COMMON, SHARED
from pdfdr.core.catalogue._requests import METHOD_OPTIONS, refusals
from pdfdr.core.catalogue._table import ENTRIES, METHODS
from pdfdr.core.catalogue._verbs import verb_of
from pdfdr.core.procedures._methods import Need

F = TypeVar("F", bound=Callable[..., Any])

_WIDTH = 92
# fmt: off
_RETURNS = {  # on labelled objects, and in the core
    "values": ("like the input\n    A table or Dataset gains a column for each one that was named. "
               "A Series or\n    DataArray holds the results, under the same labels.",
               "ndarray\n    A result for each test, in the shape of the input."),
    "several": ("DataFrame or Dataset\n    The results, beside the input's own columns if it has "
                "any.", "dict of ndarray\n    Each result, in the shape of the input."),
    "discoveries": ("like the input\n    A table's rejected rows; an array with NaN elsewhere.",
                    "ndarray\n    NaN where a test is not rejected."),
    "table": ("DataFrame\n    Its index tells the columns and families apart, if several.",
              'dict of ndarray\n    The columns of a table; "family" numbers the families.'),
    "number": ("float, Series or DataArray\n    A float for one family, and labelled values for "
               "several.", "float or ndarray\n    A number for each family."),
    "fit": ("LocfdrFit or dict\n    With several families, a dict of their fits by label.",
            "fit or ndarray\n    With several families, an array of fits."),
    "null": ("t : Series or DataArray\nnull\n    For any `null=`. It keeps the samples and not the "
             "draws; `null.load()` gives those.", "t : ndarray\nnull\n    For any `null=`."),
    "model": ("DataFrame or Dataset\n    `effect`, `se`, `t`, `dof` and `p`; or for an F, `F`, "
              "`dof_groups`, `dof` and `p`.\n    `by` and several contrasts add outer index levels "
              "or dims. The `attrs` record the model.",
              "dict of ndarray\n    The columns of `.fdr.regress`. `by` and several contrasts each "
              'add a first axis,\n    whose labels are under the keys "by" and "contrast".'),
    "ranks": ("DataFrame or Dataset\n    `effect`, `statistic`, `z` and `p`. `by` and several "
              "contrasts add outer index levels or\n    dims. The `attrs` record the test.",
              "dict of ndarray\n    The columns of `.fdr.ranktest`, laid out as by `regress`."),
    "logs": ("DataFrame or DataArray\n    The genes by the samples, with the input's labels and "
             "orientation.",
             "ndarray\n    In the shape of the input, less any samples that are left out."),
    "factors": ("DataFrame\n    A row for each sample, and the columns `sv1`, `sv2` and so on. It "
                "may have none.",
                "ndarray\n    A row for each sample, and a column for each factor, if any."),
    "text": ("str\n    A paragraph, and then its references.",) * 2,
    "image": ("nibabel image", ""),
    "axes": ("Axes\n    Or an array of them, if there are several panels.", ""),
}
# fmt: on
_DECIDING = (
    " Adjusted values do not depend on a level: compare them with it, or use reject or "
    "significant, which take {key}=."
)


def documented(
    function: F, verb: str, hidden: Collection[str] = (), foreign: Collection[str] = ()
) -> F:
    """Give a function its true signature and help, and an error for unknown keywords.

    `hidden` keywords are refused further in, with the reason. `foreign` ones are the accessors',
    which the core does not know.
    """
    written = inspect.signature(function).parameters.values()
    named = [
        p.replace(annotation=p.empty)
        for p in written
        if p.kind is not p.VAR_KEYWORD and p.name not in hidden
    ]
    traits = verb_of(verb)
    named += [
        Parameter(key, Parameter.KEYWORD_ONLY, default=COMMON[key].default)
        for key in traits.keywords
        if key not in hidden
    ]
    names = {*(p.name for p in written), *traits.keywords}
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
        explained |= METHOD_OPTIONS
    explained.discard("options")

    @wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        if not explained.issuperset(keywords):
            key = next(key for key in keywords if key not in explained)
            deciding = key in ("alpha", "rule") and (verb in METHODS or verb == "adjust")
            hint = _DECIDING.format(key=key) if deciding else check.suggestion(key, shown)
            hint = f" {traits.lacks[key]}" if key in traits.lacks else hint
            raise TypeError(f"{verb} has no keyword {key!r}.{hint} It takes {', '.join(shown)}.")
        return function(*args, **keywords)

    common = [option for p in named if (option := (SHARED | COMMON).get(p.name))]
    entry = ENTRIES.get(traits.method or verb)
    if entry is None:
        own, shared = [], shared + own
    papers = [entry.paper if entry else traits.paper]
    papers += ["`pdfdr.methods()` gives the paper of each method."] * ("method" in names)
    closing = {
        "Returns": [_RETURNS[traits.gives][bool(foreign)]],
        "References": [*filter(None, papers)],
    }
    checked.__doc__ = _help(inspect.cleandoc(function.__doc__ or ""), common, own, shared, closing)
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
    return set(METHOD_OPTIONS).difference(*(method.keywords for method in others))


def _keywords_of(verb: str, any_method: bool) -> tuple[list[Option], list[Option]]:
    """Those of its method or methods, and the shared ones."""
    refused, own = set(verb_of(verb).refuses), _of_any_method() if any_method else []
    if method := METHODS.get(verb_of(verb).method or verb):
        refused |= refusals(method).keys()
        own = list(method.keywords.values())
    if Need.DRAWS in (method.needs if method else verb_of(verb).needs):
        refused.add("dof")
    return own, [
        option for key, option in SHARED.items() if key not in refused | {o.name for o in own}
    ]


@cache
def _of_any_method() -> list[Option]:
    takers: dict[str, list[str]] = {}
    for method in METHODS.values():
        for key in filter(METHOD_OPTIONS.__contains__, method.keywords):
            takers.setdefault(key, []).append(f"`{method.name}`")
    return [Option(key, None, "optional", f"See {', '.join(by)}.") for key, by in takers.items()]


def _help(
    text: str,
    common: list[Option],
    own: list[Option],
    shared: list[Option],
    closing: dict[str, list[str]],
) -> str:
    """Add the entries that the text does not have itself."""
    opening, *rest = re.split(r"\n\n(?=[A-Z]\w+\n-+\n)", text)
    written = "".join(s.split("\n", 2)[2] for s in rest if s.startswith("Parameters"))
    lacking = [o for o in common if not re.search(rf"^(\w+, )*{o.name}\b", written, re.MULTILINE)]
    sections = {
        "Parameters": [*_entries(lacking), *([written] if written else []), *_entries(own)],
        "Other Parameters": _entries(shared),
        **closing,
    }
    made = ["\n".join([head, "-" * len(head), *body]) for head, body in sections.items() if body]
    return "\n\n".join([opening, *made, *(s for s in rest if not s.startswith("Parameters"))])


def _entries(options: Iterable[Option]) -> list[str]:
    return [_entry(option.name, option.kind, option.help) for option in options]


@cache
def _entry(name: str, kind: str, text: str) -> str:
    return f"{name} : {kind}\n" + textwrap.indent(textwrap.fill(text, _WIDTH), "    ")
