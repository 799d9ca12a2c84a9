"""The paragraph for a methods section. It says only what the call and the attrs show."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr._version import __version__
from pdfdr.core.base._types import Columns
from pdfdr.core.base._warnings import warn
from pdfdr.core.catalogue._table import ENTRIES
from pdfdr.core.catalogue._verbs import MARIS, verb_of
from pdfdr.core.grids import _clusters
from pdfdr.core.inputs._reading import Settings
from pdfdr.core.inputs._statistic import SIGNED
from pdfdr.core.inputs._values import counted
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._methods import Keywords, Need, Procedure
from pdfdr.core.procedures._study import Study
from pdfdr.core.reporting._methods import DESCRIPTIONS, method_sentence
from pdfdr.core.reporting._model import draws_phrase, model_sentences
from pdfdr.core.reporting._papers import Citations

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


class Analysis(NamedTuple):
    """One correction, and what it found."""

    chosen: Procedure
    rule: Rule
    options: Keywords
    settings: Settings
    clustering: _clusters.Clustering | None
    families: Columns
    """From `count_discoveries`."""
    null: Any = None
    """The draws."""


class History(NamedTuple):
    """What the attrs tell of the values."""

    model: Mapping[Any, Any] = {}
    column: object = None
    n_tests: int | None = None
    n_values: int | None = None
    """The missing tests included. It is known for lazy results too."""
    method: str | None = None
    """The correction, or "fisher", that made the values."""


def count_discoveries(
    study: Study, chosen: Procedure, rule: Rule, clustering: _clusters.Clustering | None
) -> Columns:
    return (
        study.summary(chosen, rule) if clustering is None else _clusters.summary(study, clustering)
    )


def report(analyses: Sequence[Analysis], history: History) -> str:
    citations, first = Citations(), analyses[0]
    sentences = list(
        model_sentences(history.model, history.column, citations) if history.model else ()
    )
    sentences += [*_evidence(first, history, citations), *_family(first), *_changes(first, history)]
    for analysis in analyses:
        sentences += _correction(analysis, citations)
    sentences.append(f"The analysis used pdfdr {__version__}.")
    references = citations.references()
    return "\n".join(
        [" ".join(sentences), *(["", "References", *references] if references else ())]
    )


def _evidence(analysis: Analysis, history: History, citations: Citations) -> Iterator[str]:
    settings, needs = analysis.settings, analysis.chosen.method.needs
    if history.method == "fisher" and history.column in ("p", "p_dbh"):
        yield "The p-values came from Fisher's exact test."
        if history.column == "p_dbh":
            paper = citations.cite(verb_of("fisher").paper)
            yield f"They had been adjusted by the discrete Benjamini-Hochberg procedure {paper}."
    elif history.method in DESCRIPTIONS:
        title, paper = DESCRIPTIONS[history.method][0], ENTRIES[history.method].paper
        yield f"The values had been adjusted by {title} {citations.cite(paper)}."
    if analysis.null is not None:
        cells = sum(analysis.families[key].sum() for key in ("n_tests", "n_missing", "n_masked"))
        count = analysis.null.size // max(cells, 1) if hasattr(analysis.null, "size") else None
        draws = draws_phrase(settings.scheme, count, citations)
        yield f"The statistics were compared with {draws}."
    elif (
        settings.stat in _DISTRIBUTIONS
        and Need.ERRORS not in needs
        and analysis.chosen.method.name != "locfdr"
    ):
        yield f"The p-values came from {_DISTRIBUTIONS[settings.stat]}."
    elif settings.stat == "e":
        yield "The evidence was given as e-values, whose reciprocals served as p-values."
    of_a_t = history.column == "p" and history.model.get("model_statistic") == "t"
    if settings.stat in SIGNED and Need.ERRORS not in needs:
        yield f"The tests were {_SIDES[settings.alternative]}."
    elif of_a_t:
        yield "The tests were two-sided."


def _family(analysis: Analysis) -> Iterator[str]:
    table = analysis.families
    sizes = table["n_tests"][table["n_tests"] > 0]
    tests = counted(int(sizes.sum()), "test")
    if sizes.size <= 1:
        yield f"The family had {tests}."
    else:
        low, high = int(sizes.min()), int(sizes.max())
        each = f"{low:,}" if low == high else f"{low:,} to {high:,}"
        joint = Need.GROUPS in analysis.chosen.method.needs
        kind = "groups" if joint else "families"
        yield f"The {tests} formed {sizes.size:,} {kind} of {each} tests."
        yield from () if joint else ["Each family was corrected separately."]
    if analysis.options.get("n_tests") is not None:
        yield "This count includes the tests whose p-values were not supplied."
    for key, cause in ("n_missing", "had no value"), ("n_masked", "lay outside the mask"):
        if count := int(table[key].sum()):
            yield f"Not counted: {count:,} that {cause}."


def _changes(analysis: Analysis, history: History) -> Iterator[str]:
    """Attrs outlive filtering, so they show whether tests were added or removed."""
    now, missing, masked = (
        int(analysis.families[key].sum()) for key in ("n_tests", "n_missing", "n_masked")
    )
    before = history.n_tests
    if before is None:
        before, now = history.n_values, now + missing
    if before is not None and not now <= before <= now + masked:
        warn(
            f"The attrs record {before:,} tests, but there are {now:,} now. If tests were selected "
            "by their results, the correction is not valid: report on the whole result instead."
        )
        yield f"The analysis first had {counted(before, 'test')}, and this report covers {now:,}."


def _correction(analysis: Analysis, citations: Citations) -> Iterator[str]:
    chosen, rule, options, _, clustering, table, null = analysis
    found = int(table["n_rejected"].sum())
    by_threshold = clustering is not None and clustering.threshold is not None
    if null is not None and Need.DRAWS not in chosen.method.needs and not by_threshold:
        yield "The draws of all the tests in a family were pooled to give the p-values."
    if clustering is None:
        yield method_sentence(chosen, rule, options, citations)
        if chosen.method.name == "tfce":
            yield f"Its clusters were connected sets of cells ({_neighbours(options)})."
        if chosen.pi0.name != "known" or chosen.method.name in ("locfdr", "permutation"):
            yield from _pi0_sentence(table["pi0"][table["n_tests"] > 0])
        yield f"There {'was 1 discovery' if found == 1 else f'were {found:,} discoveries'}."
        if fallbacks := sum(map(bool, table["note"])):
            yield f"In {fallbacks:,} of the families pdfdr gave a warning, which summary() lists."
        return

    least, neighbours = clustering.min_size, _neighbours(options)
    if clustering.threshold is None:
        yield method_sentence(chosen, rule, options, citations)
        yield (
            f"Only clusters of at least {least:,} rejected cells were kept ({neighbours}). The "
            "error rate refers to the cells before this step."
        )
    else:
        yield (
            f"Clusters were formed at a threshold of {clustering.threshold:g} ({neighbours})"
            + f", and had at least {least:,} cells" * (least > 1)
            + "."
        )
        yield (
            "They were not corrected for multiple testing."
            if null is None
            else "The mass of each cluster was compared with the largest mass of each draw "
            f"{citations.cite(MARIS)}, at a level of {rule.alpha:g}. This method controls the "
            "family-wise error rate of a map without any effect, and does not say where in a "
            "cluster the effect lies."
        )
    clusters = counted(int(table["n_clusters"].sum()), "cluster")
    yield f"We found {clusters}, with {counted(found, 'cell')}."


def _pi0_sentence(shares: Any) -> Iterator[str]:
    if (shares := shares[np.isfinite(shares)]).size:
        span = dict.fromkeys(f"{share:.2f}" for share in (shares.min(), shares.max()))
        yield f"The proportion of true null hypotheses was taken to be {' to '.join(span)}."


def _neighbours(options: Keywords) -> str:
    connectivity = 1 if options.get("connectivity") is None else options["connectivity"]
    if options.get("adjacency") is not None:
        return "neighbours from an adjacency matrix"
    if np.ndim(connectivity):
        return "neighbours from a structuring element"
    return "neighbours share a face" if connectivity == 1 else f"connectivity {connectivity}"
