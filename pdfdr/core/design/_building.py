"""From a sheet to its models. A design that cannot be fitted is refused with the reason."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools
from pdfdr.core.design import _matrix
from pdfdr.core.design._columns import combined
from pdfdr.core.design._hypotheses import Hypothesis, SampleGroups, hypothesis_of, slope_name
from pdfdr.core.design._keywords import ModelOptions
from pdfdr.core.design._matrix import Term, Tested
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._times import time_order, whole_steps
from pdfdr.core.design._two_stage import SecondStage, second_stages
from pdfdr.core.linear._model import Model


class Fitting(NamedTuple):
    """A model, with the sheet and the groups of its own samples, which may be subjects."""

    model: Model
    sheet: Sheet
    groups: SampleGroups
    summary: str = ""
    """What each subject is reduced to, if there are subjects."""

    @property
    def in_second(self) -> Bools | None:
        """If two groups are compared: the samples of the second."""
        return self.groups.codes > 0 if self.groups.size == 2 else None


class Models(NamedTuple):
    """Most designs need one model. Some need one for each contrast."""

    fittings: list[Fitting]
    contrasts: list[str]
    several: bool


def models_of(sheet: Sheet, settings: ModelOptions) -> Models:
    sheet = sheet.take(time_order(sheet)) if settings.uses_time else sheet
    hypothesis = hypothesis_of(sheet, settings)
    _refuse_unsupported(sheet, hypothesis, settings)
    if sheet.subject:
        stages: list[SecondStage | None] = [*second_stages(sheet, hypothesis)]
    else:
        stages = [None]
    fittings = [each for stage in stages for each in _fittings(sheet, hypothesis, settings, stage)]
    return Models(fittings, contrast_names(sheet, hypothesis), hypothesis.several)


def contrast_names(sheet: Sheet, hypothesis: Hypothesis) -> list[str]:
    if hypothesis.contrasts:
        return [contrast.name for contrast in hypothesis.contrasts]
    if len(sheet.against) > 1:
        return ["any slope against " + ", ".join(x.label or x.name for x in sheet.against)]
    return [slope_name(sheet.against[0]) if sheet.against else "mean - 0"]


def _refuse_unsupported(sheet: Sheet, hypothesis: Hypothesis, settings: ModelOptions) -> None:
    if settings.pooled and not sheet.groups:
        raise ValueError("equal_var= goes with groups=.")
    if sheet.within and not (sheet.groups or sheet.against):
        raise ValueError(
            "within= goes with groups= or against=, because strata would remove the mean that is "
            "tested. To adjust for them, pass them in confounds=."
        )
    if settings.serial and sheet.within:
        raise ValueError("serial=True cannot be combined with within=. Use confounds= instead.")
    if settings.blocks and sheet.subject:
        raise ValueError(
            "block= cannot be combined with subject=, whose draws move whole subjects."
        )
    if settings.permuted and len(hypothesis.contrasts) > 1:
        first = hypothesis.contrasts[0]
        weights = dict(zip(hypothesis.groups.labels, first.weights[0].tolist(), strict=True))
        example = {label: weight for label, weight in weights.items() if weight}
        raise ValueError(
            f"permute takes one contrast; got {len(hypothesis.contrasts)}. Call it once for each, "
            f"as in contrast={example}. Or leave out contrast= and reference= for an F test."
        )


def _fittings(
    sheet: Sheet, hypothesis: Hypothesis, settings: ModelOptions, stage: SecondStage | None
) -> Iterator[Fitting]:
    if stage is None:
        terms = _matrix.terms_of(sheet.confounds, hypothesis.groups)
    else:
        sheet, hypothesis, terms = stage.sheet, stage.hypothesis, stage.terms
    if settings.estimated:  # its covariances take no strata, so those become confounds
        strata = [column._replace(categorical=True) for column in sheet.within]
        terms = [*_matrix.terms_of(strata, hypothesis.groups), *terms]
        sheet = sheet._replace(within=())
    each = [hypothesis]
    if (settings.serial or settings.estimated) and hypothesis.several:
        each = [hypothesis._replace(contrasts=[contrast]) for contrast in hypothesis.contrasts]
    for one in each:
        model = _model(sheet, one, terms, settings, stage)
        fitting = Fitting(model, sheet, one.groups, stage.summary if stage else "")
        _refuse_unfit(fitting, [term.name for term in terms], settings)
        yield fitting


def _tested(sheet: Sheet, hypothesis: Hypothesis) -> Tested:
    groups = hypothesis.groups
    if hypothesis.overall:
        return _matrix.groups_tested(groups)
    if hypothesis.contrasts:
        x = _matrix.shifted(sheet.against[0]) if sheet.against else None
        return _matrix.contrasts_tested(groups, hypothesis.contrasts, x)
    if sheet.against:
        return _matrix.slopes_tested(sheet.against)
    return _matrix.mean_tested(sheet.samples.size)


def _model(
    sheet: Sheet,
    hypothesis: Hypothesis,
    terms: list[Term],
    settings: ModelOptions,
    stage: SecondStage | None,
) -> Model:
    tested, strata, advice = _tested(sheet, hypothesis), None, ""
    if tested.kind != "mean":
        strata = combined(sheet.within)[0] if sheet.within else np.zeros_like(sheet.samples)
        advice = _matrix.advice_for(sheet.within[0], hypothesis.groups) if sheet.within else ""
    # In a change, a confound must stay as it is. Centring would leave a batch in the effect.
    centre = stage is None or stage.summary == "mean"
    confounds = _matrix.confound_basis(tested, terms, strata, centre, "" if stage else advice)
    bare = not (sheet.within or terms or settings.pooled or settings.moderate or settings.serial)
    return Model(
        kind=tested.kind,
        used=sheet.samples if stage is None else stage.used,
        tested=tested.columns,
        confounds=confounds,
        strata=strata,
        welch=bare and hypothesis.overall and hypothesis.groups.size == 2,
        moderate=settings.moderate,
        trend=settings.trend,
        times=whole_steps(sheet) if settings.serial else None,
        contrasts=tested.contrasts,
        subjects=stage and stage.reduction,
    )


def _refuse_unfit(fitting: Fitting, confounds: list[str], settings: ModelOptions) -> None:
    model, groups = fitting.model, fitting.groups
    noun = "subject" if model.subjects else "sample"
    single = 'Pass a single contrast, as in contrast={"high": 1, "low": -1}.'
    if model.responses > 1 and (
        settings.has_prior or settings.permuted or model.dof < model.responses
    ):
        obstacle = "in permute" if settings.permuted else "with moderate=, counts= or equal_var="
        obstacle = obstacle if model.dof >= model.responses else f"with only {model.size} subjects"
        raise ValueError(f"An F test within subjects is not possible {obstacle}. {single}")
    if model.stat == "f" and settings.serial:
        raise ValueError(f"serial=True has no F test. {single}")
    if model.stat == "f" and settings.min_effect is not None:
        raise ValueError(f"min_effect= needs a single effect, and an F test has none. {single}")
    if settings.estimated and groups.size != 2:
        raise ValueError(
            f'equal_var="estimate" compares two groups of {noun}s; got {groups.size}. '
            + (
                "Select the samples of two groups, or use permute with flip=True."
                if groups.size > 2
                else "Leave it out: differences within subjects need no equal variances."
            )
        )
    if (model.welch or settings.estimated) and 1 in (sizes := np.bincount(groups.codes).tolist()):
        raise ValueError(
            f"The group {check.show(groups.labels[sizes.index(1)])} has one {noun}, which is too "
            "few to estimate its variance. Pass equal_var=True to pool the variance."
        )
    if model.dof < 1 + (settings.serial or settings.estimated):
        nuisance = [*(column.name for column in fitting.sheet.within), *confounds]
        remedy = f" after {', '.join(nuisance)}. Adjust for less, or add {noun}s."
        if not nuisance:
            remedy = ". Each group needs replicates. To test a measurement, pass it as against=."
        raise ValueError(
            f"{model.size} {noun}s are too few: no degrees of freedom are left for the "
            f"noise{remedy}"
        )
