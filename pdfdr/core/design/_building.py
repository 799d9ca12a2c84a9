"""From a sheet to the design matrix of its model. A design that cannot be fitted is refused."""

from typing import Literal, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.design._columns import Column, combined
from pdfdr.core.design._sheet import Design, Sheet
from pdfdr.core.design._times import whole_steps
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import Projection


class Tested(NamedTuple):
    kind: Literal["mean", "groups", "slope"]
    columns: Floats
    names: list[str]
    """What messages call each column."""
    contrast: str


def model_of(sheet: Sheet, design: Design) -> tuple[Model, str]:
    """Return the model, and its contrast in words."""
    estimated = estimates_variances(design)
    pooled = estimated or check.flag("equal_var", design.equal_var)
    moderate, serial = check.flag("moderate", design.moderate), check.flag("serial", design.serial)
    _refuse_unsupported(sheet, pooled, moderate, serial)
    if estimated:
        _refuse_unsupported_estimate(sheet, serial)
        strata_as_confounds = (column._replace(categorical=True) for column in sheet.within)
        sheet = sheet._replace(within=(), confounds=(*strata_as_confounds, *sheet.confounds))
    tested, strata = _tested(sheet), None
    if tested.kind != "mean":
        strata = combined(sheet.within)[0] if sheet.within else np.zeros_like(sheet.samples)
    bare = not (sheet.within or sheet.confounds or pooled or moderate or serial)
    welch = tested.kind == "groups" and len(tested.columns) == 1 and bare
    confounds = _confounds(sheet, tested, strata)
    times = whole_steps(sheet) if serial else None
    model = Model(
        tested.kind, sheet.samples, tested.columns, confounds, strata, welch, moderate, times=times
    )
    if welch or estimated:
        _refuse_lone_sample(sheet.groups[0])
    if model.dof < 1 + (serial or estimated):
        nuisance = [column.name for column in (*sheet.within, *sheet.confounds)]
        raise ValueError(
            f"{model.size} samples are too few: no degrees of freedom are left for the noise"
            + (
                f" after {', '.join(nuisance)}. Adjust for less"
                if nuisance
                else ". Use fewer groups"
            )
            + ", or add samples."
        )
    return model, tested.contrast


def estimates_variances(design: Design) -> bool:
    if not isinstance(design.equal_var, str):
        return False
    return bool(check.choice("equal_var, if not True or False,", design.equal_var, ["estimate"]))


def _refuse_unsupported_estimate(sheet: Sheet, serial: bool) -> None:
    if serial:
        raise ValueError('serial=True cannot be combined with equal_var="estimate". Pass only one.')
    if (count := sheet.groups[0].distinct.size) > 2:
        raise ValueError(
            f'equal_var="estimate" compares two groups; got {count}. Select the samples of two '
            "groups, or use permute with flip=True."
        )


def _refuse_unsupported(sheet: Sheet, pooled: bool, moderate: bool, serial: bool) -> None:
    if sheet.groups and sheet.against:
        raise ValueError("Pass groups= or against=, not both. To adjust for one, use confounds=.")
    if pooled and not sheet.groups:
        raise ValueError("equal_var= goes with groups=.")
    if sheet.within and not (sheet.groups or sheet.against):
        raise ValueError(
            "within= goes with groups= or against=, because strata would remove the mean that is "
            "tested. To adjust for them, pass them in confounds=."
        )
    if serial and moderate:
        raise ValueError("serial=True cannot be combined with moderate=. Leave moderate= out.")
    if serial and sheet.within:
        raise ValueError("serial=True cannot be combined with within=. Use confounds= instead.")
    if serial and sheet.groups and sheet.groups[0].distinct.size > 2:
        raise ValueError("serial=True has no F test. Compare two groups at a time.")


def _tested(sheet: Sheet) -> Tested:
    if sheet.against:
        (column,) = sheet.against
        values = column.numbers()
        if values.min() == values.max():
            raise ValueError("against= is the same for every sample, so there is no slope to test.")
        slope = f"slope against {column.label}" if column.label else "slope"
        slope = slope if column.kind == "numbers" else "slope per year"
        return Tested("slope", (values - values[0])[None], ["against="], slope)
    if not sheet.groups:
        return Tested("mean", np.ones((1, sheet.samples.size)), ["the mean"], "mean - 0")
    labels = sheet.groups[0].labels
    if len(labels) < 2:
        raise ValueError(f"groups= must have two labels or more; got only {check.listing(labels)}.")
    words = [str(label) for label in labels]
    contrast = "any difference among " + ", ".join(words) if words[2:] else " - ".join(words[::-1])
    names = [f"the group {check.show(label)} of groups=" for label in labels[1:]]
    return Tested("groups", sheet.groups[0].indicators()[1:], names, contrast)


def _refuse_lone_sample(groups: Column) -> None:
    if 1 in (sizes := np.bincount(groups.codes).tolist()):
        raise ValueError(
            f"The group {check.show(groups.labels[sizes.index(1)])} has one sample, which is too "
            "few to estimate its variance. Pass equal_var=True to pool the variance."
        )


def _confounds(sheet: Sheet, tested: Tested, strata: Ints | None) -> Floats:
    """An orthonormal basis of the confounds. One that is collinear with the test is named."""
    ones, basis = np.ones((1, sheet.samples.size)), list[Floats]()
    nuisance = Projection(np.zeros_like(sheet.samples) if strata is None else strata, ones)

    def refuse_collinear(cause: str) -> None:
        trial = Projection(strata, ones, basis)
        for name, column in zip(tested.names, tested.columns, strict=True):
            if not trial.add(column).all():
                raise ValueError(
                    f"{cause} is collinear with {name}, so their effects cannot be separated. "
                    "Leave it out, or add samples in which the two differ."
                )

    refuse_collinear("within=")
    for i, confound in enumerate(sheet.confounds):
        if confound.is_factor:
            columns = confound.indicators()[1:]
        else:
            numbers = confound.numbers()
            columns = (numbers - numbers[0])[None]
            columns /= np.abs(columns).max() or 1
        basis += [nuisance.basis[-1][0] for column in columns if nuisance.add(column).all()]
        refuse_collinear(confound.name + ", with the terms before it," * bool(i or sheet.within))
    return np.reshape(basis, (len(basis), sheet.samples.size))
