"""Sentences on a correction. Those of the call and those of a recorded one come from here alike."""

from collections.abc import Iterator
from typing import Any

from pdfdr.core.catalogue._table import ENTRIES
from pdfdr.core.inputs._reading import Settings
from pdfdr.core.inputs._statistic import SIGNED
from pdfdr.core.procedures._methods import Method, Need
from pdfdr.core.record import _wording as says
from pdfdr.core.record._record import Correction, FitRecord
from pdfdr.core.record._wording import Used, Wording, each_of, names_in
from pdfdr.core.resampling._wording import draws_sentences

_DISTRIBUTIONS = {
    "z": "the standard normal distribution",
    "t": "Student's t distribution",
    "r": "the null distribution of a correlation",
    "f": "the F distribution",
    "chi2": "the chi-squared distribution",
}
_SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided, for increases",
    "less": "one-sided, for decreases",
}
_FISHER_SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided, for an odds ratio above 1",
    "less": "one-sided, for an odds ratio below 1",
}
_DISCRETE_BH = Wording(
    "the discrete Benjamini-Hochberg procedure (Döhler, Durand and Roquain 2018)",
    f"{says.FDR} {says.INDEPENDENT}",
)


def wording_of(step: Correction) -> Wording | None:
    """None if the call adjusted nothing, and only made p-values."""
    if step.method == "fisher":
        return _DISCRETE_BH if step.options["field"] == "p_dbh" else None
    if step.method not in ENTRIES or step.method == "none":
        return None
    return ENTRIES[step.method].wording(step.used)


def evidence_sentences(
    method: Method | None,
    settings: Settings,
    used: Used,
    n_draws: int | None,
    fit: FitRecord | None,
) -> Iterator[str]:
    """How the values gave p-values. `n_draws` is None without draws, and 0 if it is not known."""
    needs = frozenset[Need]() if method is None else method.needs
    if Need.ERRORS in needs:
        return
    if settings.scheme is not None:
        yield from draws_sentences(settings.scheme, None if fit is None else fit.seed)
    elif n_draws is not None:
        draws = f"{n_draws:,} given draws" if n_draws else "given draws"
        yield f"The statistics were compared with {draws} from the null distribution."
    elif settings.stat in _DISTRIBUTIONS and not (method and method.name == "locfdr"):
        yield f"The p-values came from {_DISTRIBUTIONS[settings.stat]}{_dof(used.get('dof'))}."
    elif settings.stat == "e":
        yield "The evidence was given as e-values, whose reciprocals served as p-values."
    if settings.stat in SIGNED:
        yield f"The tests were {_SIDES[settings.alternative]}."


def pooling_sentence(pooled: bool) -> str:
    if pooled:
        return "The draws of all the tests in a family were pooled to give the p-values."
    return "Each test's p-value came from its own draws (Phipson and Smyth 2010)."


def fisher_sentence(alternative: str | None) -> str:
    sides = "" if alternative is None else f", which was {_FISHER_SIDES[alternative]}"
    return f"The p-values came from Fisher's exact test{sides}."


def _dof(dof: Any) -> str:
    numbers = dof if isinstance(dof, list) else [dof]
    if not all(isinstance(each, int | float) for each in numbers):
        return ""
    noun = "degree" if numbers == [1] else "degrees"
    return f" with {' and '.join(f'{each:,g}' for each in numbers)} {noun} of freedom"


def recorded_sentences(step: Correction, n_tests: int | None) -> Iterator[str]:
    """What made a column. `n_tests` is the number of its tests, if they are all in hand."""
    yield from step.evidence
    if step.method == "fisher" and not step.version:
        yield fisher_sentence(None)
    if (wording := wording_of(step)) is None:
        return
    if not step.version:
        yield (
            f"The values had been adjusted by {wording.title}, with options and families that "
            "were not recorded."
        )
        return
    tests = "The tests" if n_tests is None else f"The {n_tests:,} tests"
    if n_tests == 1:
        tests = "The 1 test"
    yield f"{tests} had been adjusted by {wording.title}{_families(step)}."
    yield from _scope(step)
    yield f"This method {wording.guarantee}."
    yield from wording.sentences


def _families(step: Correction) -> str:
    if not step.families:
        return ", as one family" if step.n_pooled == 1 else ""
    each = each_of(step.families)
    if step.method in ENTRIES and Need.GROUPS in ENTRIES[step.method].method.needs:
        return f", with one group for {each}"
    return f", separately for {each}"


def _scope(step: Correction) -> Iterator[str]:
    if step.n_pooled > 1:
        yield f"The tests of {step.n_pooled:,} columns were pooled for that correction."
    if step.options.get("pairs"):
        yield "Each pair was counted once."
    if "where" in step.keywords:
        mask = names_in(step.keywords["where"])[0]
        yield f"Only the tests inside {f'the mask {mask}' if mask else 'a mask'} were included."
    if isinstance(size := step.keywords.get("n_tests"), int | float):
        yield f"Each family was taken to have {size:,.0f} tests, with those that were not supplied."
    elif size is not None:
        yield "The size of each family was given, and includes the tests that were not supplied."
