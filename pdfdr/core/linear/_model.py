"""The design: what is tested, and what is allowed for. One that cannot be fitted is refused."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.linear._projection import Projection


class Labelling(NamedTuple):
    """A label for each sample, as its place among the labels that occur; -1 if it is missing."""

    codes: Ints
    labels: Sequence[Any]


Term: TypeAlias = Labelling | Floats


class Sheet(NamedTuple):
    """What is known of the samples, in their order."""

    names: Sequence[Any]
    groups: Labelling | None
    against: Floats | None
    within: Sequence[Labelling]
    confounds: Sequence[tuple[str, Term]]
    slope: str = "slope"
    """What to call the effect of `against`."""
    timed: bool = False
    """Whether the samples are known to follow each other in time."""


class Model(NamedTuple):
    """The columns are rows here, over the samples that are used."""

    kind: Literal["mean", "groups", "slope"]
    used: Bools
    tested: Floats
    confounds: Floats
    """Orthonormal, and centred within the strata."""
    strata: Ints | None
    """Each sample's, or 0 for all. None if the intercept is what is tested."""
    welch: bool = False
    moderate: bool = False
    serial: bool = False
    timed: bool = False
    contrast: str = ""

    @property
    def stat(self) -> str:
        return "t" if len(self.tested) == 1 else "f"

    @property
    def dof(self) -> int:
        """Of the residuals of a test that has all its samples."""
        strata = 0 if self.strata is None else int(self.strata.max()) + 1
        return self.tested.shape[1] - strata - len(self.confounds) - len(self.tested)

    def nuisance(self, present: Floats | None = None) -> Projection:
        present = np.ones((1, self.tested.shape[1])) if present is None else present
        return Projection(self.strata, present, self.confounds)

    def directions(self, columns: Floats) -> list[Floats]:
        """For complete tests: these columns without the nuisance, made orthonormal."""
        projection = self.nuisance()
        for column in columns:
            projection.add(column)
        return projection.basis[len(self.confounds) :]


def model_of(sheet: Sheet, options: Mapping[str, object]) -> Model:
    """`options` has the flags equal_var, moderate and serial."""
    pooled, moderate, serial = (
        check.flag(key, options[key]) for key in ("equal_var", "moderate", "serial")
    )
    _refuse_unsupported(sheet, pooled, moderate, serial)
    used = _complete(sheet)
    kind, tested, names, contrast = _tested(sheet, used)
    strata = None
    if kind != "mean":
        codes = [np.zeros(used.sum(), np.intp), *(each.codes[used] for each in sheet.within)]
        strata = np.unique(codes, axis=1, return_inverse=True)[1].ravel()
    plain = not (sheet.within or sheet.confounds or pooled or moderate or serial)
    welch = kind == "groups" and len(tested) == 1 and plain
    confounds = _confounds(sheet, used, tested, strata, names)
    model = Model(
        kind, used, tested, confounds, strata, welch, moderate, serial, sheet.timed, contrast
    )
    _refuse_lone_sample(model, sheet)
    if model.dof < 1 + serial:
        spent = ["within="] * bool(sheet.within) + [name for name, _ in sheet.confounds]
        raise ValueError(
            f"{used.sum()} samples are too few: nothing is left to estimate the noise from"
            + (f", after {', '.join(spent)}. Allow for less, or add samples." if spent else ".")
        )
    return model


def _refuse_unsupported(sheet: Sheet, pooled: bool, moderate: bool, serial: bool) -> None:
    groups, slope = sheet.groups is not None, sheet.against is not None
    several = sheet.groups is not None and len(sheet.groups.labels) > 2
    refusals = {
        "Pass groups= or against=, not both. To allow for one, pass it in confounds=.": groups
        and slope,
        "equal_var= goes with groups=.": pooled and not groups,
        "within= goes with groups= or against=, since strata would take away the mean that is "
        "tested. To allow for them, pass them in confounds=.": sheet.within
        and not (groups or slope),
        "serial= cannot go with moderate=: the whitened tests differ in their dof.": serial
        and moderate,
        "serial= takes one series, and so no within=. Pass the strata in confounds=.": serial
        and sheet.within,
        "serial= has no F test. Compare two groups at a time.": serial and several,
    }
    for message, applies in refusals.items():
        if applies:
            raise ValueError(message)


def _complete(sheet: Sheet) -> Bools:
    """The samples that have all of their design."""
    terms = [("groups=", sheet.groups), ("against=", sheet.against), *sheet.confounds]
    used, lacking = np.ones(len(sheet.names), bool), list[str]()
    for name, term in (*terms, *(("within=", each) for each in sheet.within)):
        if isinstance(term, np.ndarray) and np.isinf(term).any():
            raise ValueError(f"{name} has an infinite value; correct it, or make it missing.")
        if term is not None:
            known = term.codes >= 0 if isinstance(term, Labelling) else ~np.isnan(term)
            used, lacking = (
                used & known,
                lacking + [name] * (not known.all() and name not in lacking),
            )
    if used.sum() < 2:
        cause = f"; the others lack {' or '.join(lacking)}" if lacking else ""
        raise ValueError(f"{used.sum()} samples are too few for a test{cause}.")
    if lacking:
        left = check.listing((sheet.names[i] for i in np.flatnonzero(~used).tolist()), 5)
        warn(
            f"{np.sum(~used)} of the {used.size} samples lack {' or '.join(lacking)}, "
            f"and are left out: {left}. If that is meant, select the others first."
        )
    return used


def _tested(sheet: Sheet, used: Bools) -> tuple[Any, Floats, list[str], str]:
    """The kind of test, its columns, what messages call each, and the contrast in words."""
    if sheet.against is not None:
        values = sheet.against[used]
        if values.min() == values.max():
            raise ValueError("against= is the same for every sample, so there is no slope to test.")
        return "slope", (values - values[0])[None], ["against="], sheet.slope
    if sheet.groups is None:
        return "mean", np.ones((1, used.sum())), ["the mean"], "mean - 0"
    found, codes = np.unique(sheet.groups.codes[used], return_inverse=True)
    labels = [sheet.groups.labels[i] for i in found.tolist()]
    if len(labels) < 2:
        raise ValueError(f"groups= must have two labels or more; got only {check.listing(labels)}.")
    words = [str(label) for label in labels]
    contrast = "any difference among " + ", ".join(words) if words[2:] else " - ".join(words[::-1])
    names = [f"the group {check.show(label)} of groups=" for label in labels[1:]]
    return "groups", (codes == np.arange(1, len(labels))[:, None]).astype(float), names, contrast


def _refuse_lone_sample(model: Model, sheet: Sheet) -> None:
    if model.welch and sheet.groups is not None:
        sizes = np.bincount(sheet.groups.codes[model.used])
        if 1 in sizes:
            raise ValueError(
                f"The group {check.show(sheet.groups.labels[sizes.tolist().index(1)])} has one "
                "sample, too few for Welch's t. Pass equal_var=True to pool the variance."
            )


def _confounds(
    sheet: Sheet, used: Bools, tested: Floats, strata: Ints | None, names: list[str]
) -> Floats:
    """An orthonormal basis of the confounds. One that explains what is tested is named."""
    ones, basis = np.ones((1, used.sum())), list[Floats]()
    nuisance = Projection(np.zeros(used.sum(), np.intp) if strata is None else strata, ones)

    def refuse_explained(cause: str) -> None:
        trial = Projection(strata, ones, basis)
        for name, column in zip(names, tested, strict=True):
            if not trial.add(column).all():
                raise ValueError(
                    f"{cause} explains {name} entirely, so no test can tell them apart. Leave it "
                    "out, or add samples in which the two differ."
                )

    refuse_explained("within=")
    for i, (name, term) in enumerate(sheet.confounds):
        if isinstance(term, Labelling):
            columns = (term.codes[used] == np.unique(term.codes[used])[1:, None]).astype(float)
        else:
            columns = (term[used] - term[used][0])[None]
            columns /= np.abs(columns).max() or 1
        basis += [nuisance.basis[-1][0] for column in columns if nuisance.add(column).all()]
        refuse_explained(name + ", with what comes before it," * bool(i or sheet.within))
    return np.reshape(basis, (len(basis), used.sum()))
