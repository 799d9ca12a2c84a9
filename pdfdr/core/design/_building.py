"""From a sheet and a hypothesis to a model. A design that cannot be fitted is refused."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools
from pdfdr.core.design import _matrix
from pdfdr.core.design._columns import combined
from pdfdr.core.design._hypotheses import Hypothesis
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._matrix import Tested
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._two_stage import ModelPlan, stages
from pdfdr.core.linear._model import Model


class Regression(NamedTuple):
    """A model, with the labels of its parts. Its samples may be subjects."""

    model: Model
    sheet: Sheet
    """A row for each of the model's samples."""
    hypothesis: Hypothesis
    summary: str
    """What each subject is reduced to: its "mean", "contrast" or "slope". Empty without any."""
    adjusted: tuple[str, ...]
    """The `name` of each confound that adds a column to the model. The others dropped out."""
    asked: Hypothesis
    """The hypothesis before any reduction, with a group for each column that the model uses."""

    @property
    def noun(self) -> str:
        return "sample" if self.model.subjects is None else "subject"

    @property
    def in_second(self) -> Bools | None:
        """If there are two groups: the samples of the second."""
        groups = self.hypothesis.groups
        return groups.codes > 0 if groups.size == 2 else None

    def features(self) -> set[str]:
        """What kind of test this is, in the words of the table of limits."""
        found = {
            "an F test": self.model.stat == "f",
            "an F test within subjects": self.model.responses > 1,
        }
        return {feature for feature, is_found in found.items() if is_found}


def regressions(sheet: Sheet, hypothesis: Hypothesis, design: Design) -> Iterator[Regression]:
    """Most designs need one model. With subjects, each contrast may need its own."""
    return (regression_of(stage, design) for stage in stages(sheet, hypothesis))


def regression_of(stage: ModelPlan, design: Design) -> Regression:
    sheet, hypothesis = stage.sheet, stage.hypothesis
    tested, strata, advice = _tested(stage, design), None, ""
    if tested.kind != "mean":
        strata = combined(sheet.within)[0] if sheet.within else np.zeros_like(sheet.samples)
    if sheet.within and stage.reduction is None:
        advice = _matrix.advice_for(sheet.within[0], hypothesis.groups)
    # In a change, a confound must stay as it is. Centring would leave a batch in the effect.
    centre = stage.summary in ("", "mean")
    confounds, adjusted = _matrix.confound_basis(tested, stage.terms, strata, centre, advice)
    model = Model(
        kind=tested.kind,
        used=stage.used,
        tested=tested.columns,
        confounds=confounds,
        strata=strata,
        moderate=bool(design.moderate),
        trend=design.moderate == "trend",
        contrasts=tested.contrasts,
        subjects=stage.reduction,
        recentred=sheet.ragged and centre and tested.kind == "mean",
    )
    return Regression(model, sheet, hypothesis, stage.summary, adjusted, stage.asked)


def _tested(stage: ModelPlan, design: Design) -> Tested:
    sheet, hypothesis, groups = stage.sheet, stage.hypothesis, stage.hypothesis.groups
    one_way = not (sheet.within or sheet.against) and stage.summary in ("", "mean")
    plain_fit = design.verb in ("regress", "ranktest") and not design.serial
    if one_way and plain_fit and (many := _matrix.many_groups_tested(hypothesis)):
        return many
    if hypothesis.overall:
        return _matrix.groups_tested(groups)
    if hypothesis.contrasts:
        x = _matrix.shifted(sheet.against[0]) if sheet.against else None
        return _matrix.contrasts_tested(groups, hypothesis.contrasts, x)
    if sheet.against:
        return _matrix.slopes_tested(sheet.against)
    return _matrix.mean_tested(sheet.samples.size)


def refuse_too_few(regression: Regression, least_dof: int) -> None:
    model, noun = regression.model, regression.noun
    if model.responses > 1 and model.dof < model.responses:
        raise ValueError(
            f"An F test within subjects is not possible with only {model.size} subjects. Pass a "
            'single contrast, as in contrast={"high": 1, "low": -1}.'
        )
    if model.dof >= least_dof:
        return
    nuisance = [*(column.name for column in regression.sheet.within), *regression.adjusted]
    remedy = f" after {', '.join(nuisance)}. Adjust for less, or add {noun}s."
    if not nuisance:
        remedy = ". Each group needs replicates. To test a measurement, pass it as against=."
    raise ValueError(
        f"{model.size} {noun}s are too few: no degrees of freedom are left for the noise{remedy}"
    )
