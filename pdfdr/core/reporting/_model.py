"""Sentences on how the samples became statistics, from what `regress` and `permute` record."""

from collections.abc import Iterator, Mapping
from typing import Any

from pdfdr.core.catalogue._verbs import verb_of
from pdfdr.core.noise._table import NOISES
from pdfdr.core.reporting import _papers
from pdfdr.core.reporting._papers import Citations
from pdfdr.core.resampling._scheme import PermutationScheme

_SUMMARIES = {
    "mean": "their mean",
    "contrast": "the contrast between its conditions",
    "slope": "their slope",
}


def model_sentences(
    facts: Mapping[Any, Any], column: object, citations: Citations
) -> Iterator[str]:
    """`column` is the result of the model that was corrected: "p", "t" or "F"."""
    if "model_counts" in facts:
        if "model_subjects" in facts:
            yield "The counts of each subject were summed within each condition."
        yield (
            f"Genes with few reads were removed {citations.cite(_papers.CHEN)}. The counts were "
            f"normalised by the trimmed mean of M-values {citations.cite(_papers.ROBINSON)}, and "
            "converted to log2 counts per million."
        )
    summed_already = "model_counts" in facts and facts.get("model_subject_summary") == "mean"
    if "model_subject_summary" in facts and not summed_already:
        summaries = " or ".join(_SUMMARIES[x] for x in facts["model_subject_summary"].split(", "))
        yield f"The samples of each subject were reduced to {summaries}."
    yield f"We tested {_contrasts(facts)} with {_test(facts, citations)}, {_samples(facts)}."
    if "model_by" in facts:
        yield f"A separate model was fitted for each level of {facts['model_by']}."
    if "model_within" in facts:
        yield f"Samples were compared within the levels of {facts['model_within']}."
    if "model_confounds" in facts:
        yield f"The model was adjusted for {facts['model_confounds']}."
    if "model_moderation" in facts:
        smyth = citations.cite(verb_of("regress").paper)
        moderated = f"Variances were moderated by empirical Bayes {smyth}"
        if facts["model_moderation"] == "trend":
            moderated += f", with a mean-variance trend {citations.cite(_papers.LAW)}"
        yield f"{moderated}."
    if "model_noise" in facts:
        noise = NOISES[facts["model_noise"]]
        yield noise.sentence_in_permute if "model_permuted" in facts else noise.sentence
    if "min_effect" in facts and column == "p":
        yield (
            f"The null hypothesis was an absolute effect of at most {facts['min_effect']:g} "
            f"{citations.cite(_papers.MCCARTHY)}."
        )


def _contrasts(facts: Mapping[Any, Any]) -> str:
    count, names = int(facts["model_contrasts"]), facts["contrast"]
    if count > 1:
        return f"{count:,} contrasts" + f" ({names})" * (count <= 10)
    if names == "mean - 0":
        return "the mean against 0"
    if names.startswith("any "):
        return f"for {names}"
    return (
        f"the {names}" if names.startswith(("slope", "interaction")) else f'the contrast "{names}"'
    )


def _test(facts: Mapping[Any, Any], citations: Citations) -> str:
    if facts["model"] == "welch":
        return f"Welch's t-test {citations.cite(_papers.WELCH)}"
    multivariate = {"hotelling": "Hotelling's T-squared test", "wilks": "Wilks' lambda"}
    in_model = "a t-test" if facts["model_statistic"] == "t" else "an F-test"
    return multivariate.get(facts["model"], f"{in_model} in a linear model")


def _samples(facts: Mapping[Any, Any]) -> str:
    if "model_rows" in facts:
        text = f"on {facts['model_rows']:,} measurements in all"
    else:
        text = f"on {facts['model_samples']:,} samples"
    text += f" ({facts['model_groups']})" if "model_groups" in facts else ""
    if subjects := facts.get("model_subjects"):
        text += f" from {subjects:,} subjects"
        if (used := facts.get("model_subjects_used", subjects)) < subjects:
            text += f", of whom {used:,} had the samples that the contrast needs"
    return text


def draws_phrase(scheme: PermutationScheme | None, count: int | None, citations: Citations) -> str:
    """What the null distribution is. Without a scheme, it was given as statistics."""
    if scheme is None:
        return f"{f'{count:,} ' if count else ''}given draws from the null distribution"
    if scheme.noise.resamples_residuals:
        return f"{scheme.n:,} resamples of the whitened residuals"
    units = "samples" if scheme.model.subjects is None else "subjects"
    units = f"blocks of {scheme.block:,} successive samples" if scheme.block > 1 else f"the {units}"
    manner = "sign flips" if scheme.flips else "permutations"
    strata = " within strata" * (len(scheme.strata) > 1 and not scheme.flips)
    return f"{scheme.n:,} {manner} of {units}{strata} {citations.cite(verb_of('permute').paper)}"
