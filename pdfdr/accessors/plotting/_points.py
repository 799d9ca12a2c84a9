"""The points of a volcano, MA, Manhattan or forest plot: their panels, names, cutoff and label."""

import math
import re
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._labels import levels_of, unknown
from pdfdr.accessors.plotting._decided import MOST_PANELS, Decided, refuse_many
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._auxiliary import ROLES
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._steps import as_ranked, cutoffs

if TYPE_CHECKING:
    from pdfdr.plot._scatter import Cutoff, Points

MOST_NAMES = 200


def beside(made: Decided, name: str) -> Array:
    """An auxiliary input, flat and in the data's order; of several, the first."""
    container = made.call.container
    if (given := container.options.get(name)) is None:
        raise TypeError(f"{name}= must name a column, or hold a value for each test; got None.")
    given = container.parts(name, given, made.key)[0] if ROLES[name].several else given
    array = unmasked(as_array(container.auxiliary(name, given, made.key), f"{name}=", True))
    return np.broadcast_to(array, made.tests.layouts[0].shape).ravel()


def numbers(made: Decided, name: str) -> Floats:
    origin = Origin(f"{name}=", made.call.container.tests(made.key).describe)
    return to_floats(beside(made, name), origin).values


def called(given: object, default: str) -> str:
    return given if isinstance(given, str) else str(getattr(given, "name", None) or default)


def _found(wanted: list[Hashable], names: pd.Index, tested: Ints, y: Floats) -> dict[Hashable, int]:
    """The tests that have these names; of several with one name, the strongest."""
    matches = np.flatnonzero(names.isin(wanted))
    matches = matches[np.argsort(y[tested[matches]])]
    places = dict(zip(names[matches], tested[matches].tolist(), strict=True))
    return {name: places[name] for name in wanted if name in places}


def is_odds_ratio(name: str) -> bool:
    words = re.split(r"[^a-z]+", name.lower())
    on_log_scale = any(word.startswith("log") or word == "ln" for word in words)
    return not on_log_scale and (name == "OR" or "oddsratio" in "".join(words))


def effect_label(made: Decided, given: object, default: str, contrast: str) -> str:
    """Name the effect and its units, from its own attrs or from those of the model."""
    obj, name = made.call.container.obj, called(given, default)
    if name == "effect" and "model_contrasts" in obj.attrs and "contrast" in obj.attrs:
        units = getattr(given, "attrs", obj.attrs).get("units")
        name, measure = contrast or made.contrast() or name, obj.attrs.get("model_effect")
        if measure:
            name = f"{measure}, {name}"
        return f"{name} [{units}]" if units else name
    source = given
    if isinstance(obj, xr.Dataset | xr.DataArray) and isinstance(given, str):
        is_itself = isinstance(obj, xr.DataArray) and given == obj.name
        source = obj if is_itself else made.call.container.named(given)
    attrs = source.attrs if isinstance(source, xr.DataArray) else {}
    name = attrs.get("long_name", "odds ratio" if is_odds_ratio(name) else name)
    return f"{name} [{attrs['units']}]" if attrs.get("units") else str(name)


def mean_label(made: Decided, given: object) -> str:
    is_own = isinstance(given, str) and given == "mean"
    if is_own and made.call.container.obj.attrs.get("model_counts"):
        return "mean [log2 counts per million]"
    return effect_label(made, given, "mean", "")


class Panel(NamedTuple):
    at: slice | Ints = slice(None)
    """Its tests, in the data's flat order."""
    contrast: str = ""
    """Empty if the tests have no level or dim "contrast"."""
    family: str = ""
    """Empty unless the panel shows one of several families, and the contrast does not say which."""
    levels: tuple[Hashable, ...] = ()
    """The levels or dims that tell the panels apart."""


def panels_of(made: Decided, ax: Any, by_family: bool = True) -> list[Panel]:
    """A panel for each contrast in each family.

    The families share their panels if they are too many to draw, or more than `ax` holds.
    """
    contrasts, families = _contrast_panels(made), made.tests.families
    if families.number == 1 or not by_family:
        return contrasts
    family_of = made.shaped(families.of()).ravel()
    tested = ~np.isnan(made.shaped(made.tests.values).ravel())
    drawn = [np.unique(family_of[each.at][tested[each.at]]) for each in contrasts]
    room = MOST_PANELS if ax is None else min(np.size(np.array(ax, object)), MOST_PANELS)
    if sum(map(len, drawn)) > room:
        return contrasts
    labels, panels = made.call.container.families(made.key), []
    for family in np.unique(np.concatenate(drawn)).tolist():
        keys = [x for x in levels_of(labels.at([family])) if x.name != "contrast"]
        name, levels = ", ".join(map(_key_text, keys)), [key.name for key in keys if key.name]
        for whole, present in zip(contrasts, drawn, strict=True):
            if family in present:
                at = np.arange(family_of.size)[whole.at]
                own = at[family_of[at] == family]
                panels.append(Panel(own, whole.contrast, name, (*whole.levels, *levels)))
    return panels


def _key_text(key: pd.Index) -> str:
    """A label that is text speaks for itself. A number needs the name of its level."""
    if isinstance(key[0], str) or key.name is None:
        return str(key[0])
    return f"{key.name}={check.show(key[0])}"


def _contrast_panels(made: Decided) -> list[Panel]:
    indexes = made.call.container.tests(made.key).indexes
    for axis, index in enumerate(indexes):
        if "contrast" in index.names:
            codes, names = pd.factorize(index.get_level_values("contrast"))
            refuse_many(len(names))
            shape = [-1 if i == axis else 1 for i in range(len(indexes))]
            codes = np.broadcast_to(codes.reshape(shape), [len(each) for each in indexes]).ravel()
            return [
                Panel(np.flatnonzero(codes == i), str(name), levels=("contrast",))
                for i, name in enumerate(names)
            ]
    return [Panel()]


class AllPoints:
    """The heights, decisions and cutoffs of all the panels."""

    def __init__(self, made: Decided, top: Any, label: object) -> None:
        self._made, self._top, self._label = made, top, label
        self._y = made.shaped(neglog10(as_ranked(made.tests, made.chosen).logp(), True)).ravel()
        self._rejected = made.shaped(made.rejected).ravel()
        self._cutoffs = cutoffs(
            made.tests, made.chosen, Rule(made.alpha, made.by_mean), made.rejected
        )

    def of(
        self,
        panel: Panel,
        axis_label: str = "",
        shadowed: Callable[[int, Ints], Array] | None = None,
        worthy: Bools | bool = True,
    ) -> "Points":
        """The heading names the family, and the contrast unless `axis_label` does.

        `shadowed` says which tests of the panel need no name once another has one.
        """
        from pdfdr.plot._scatter import Points

        y, rejected, top, named = (
            self._y[panel.at],
            self._rejected[panel.at],
            self._top,
            list[int](),
        )
        if isinstance(top, str) or pd.api.types.is_list_like(top):
            named = self._asked_for(panel, [top] if isinstance(top, str) else list(top))
        else:
            left = np.flatnonzero(rejected & worthy)
            for _ in range(min(check.integer("top", top, 0, MOST_NAMES), left.size)):
                if left.size:
                    named.append(int(left[y[left].argmax()]))
                    left = left[~shadowed(named[-1], left) if shadowed else left != named[-1]]
        at = np.array(named, np.intp)
        names = self._names(panel, at, [])
        texts = [", ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in names]
        title = self._made.title(rejected.sum())
        heading = [panel.family]
        contrast = panel.contrast or self._made.contrast()
        if contrast not in axis_label:
            heading.append(contrast)
        heading_text = ", ".join(filter(None, heading))
        return Points(y, rejected, at, texts, title, heading_text, self._line(panel))

    def _asked_for(self, panel: Panel, wanted: list[Hashable]) -> list[int]:
        """The panel's tests of these names. A name is unknown only if no panel has it."""
        check.integer("The length of top", len(wanted), 0, MOST_NAMES)
        y = self._y[panel.at]
        tested = np.flatnonzero(~np.isnan(y))
        found = _found(wanted, self._names(panel, tested, wanted), tested, y)
        if lacking := [name for name in wanted if name not in found]:
            all_panels = panel._replace(at=slice(None))
            names = self._names(all_panels, np.flatnonzero(~np.isnan(self._y)), wanted)
            known = set(names[names.isin(lacking)])
            for name in lacking:
                if name not in known:
                    raise unknown("test with a value that is named", name, names[:20_000])
        return list(found.values())

    def _names(self, panel: Panel, at: Ints, wanted: list[Hashable]) -> pd.Index:
        """Without the levels that name the panel, unless the wanted names have them."""
        made, at = self._made, at if isinstance(panel.at, slice) else panel.at[at]
        if self._label is not None:
            return pd.Index(beside(made, "label")[at])
        names: Any = made.call.container.tests(made.key).at(at)
        whole = any(isinstance(name, tuple) and len(name) == names.nlevels for name in wanted)
        known = [level for level in names.names if level in panel.levels]
        if whole or not 0 < len(known) < names.nlevels:
            return names
        return names.droplevel(known)

    def _line(self, panel: Panel) -> "Cutoff | None":
        """None if no one height parts the discoveries from the other tests."""
        from pdfdr.plot._scatter import Cutoff

        made, y, rejected = self._made, self._y[panel.at], self._rejected[panel.at]
        if self._cutoffs is not None:
            own = self._cutoffs
            if own.size > 1:
                own = made.shaped(made.tests.families.spread(own)).ravel()[panel.at][~np.isnan(y)]
            if not own.size or np.ptp(own) or not own[0] > 0:
                return None
            return Cutoff(-math.log10(own[0]), f"cutoff, p = {own[0]:.2g}")
        if not rejected.any() or np.any(y[~rejected] >= (weakest := y[rejected].min())):
            return None
        return Cutoff(weakest, "weakest discovery")
