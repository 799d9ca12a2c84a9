"""The paragraph for a methods section. It says only what the call and the `History` show."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr._version import __version__
from pdfdr.core.base._types import Columns
from pdfdr.core.catalogue._table import ENTRIES
from pdfdr.core.grids import _clusters
from pdfdr.core.grids._wording import neighbours_sentences
from pdfdr.core.inputs._reading import Settings
from pdfdr.core.inputs._statistic import SCALES_OF_P, SIGNED
from pdfdr.core.inputs._values import counted
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._methods import Need, Procedure
from pdfdr.core.procedures._study import Study
from pdfdr.core.record._papers import references
from pdfdr.core.record._wording import Used, each_of, listed, span
from pdfdr.core.reporting import _methods
from pdfdr.core.reporting._history import History, PartDiscoveries
from pdfdr.core.reporting._model import MOST_NAMED, model_sentences, name_of, untested_sentences

_VALUES = {
    "logp": "log p",
    "neglog10p": "-log10 p",
    "1-p": "1 - p",
    "f": "F",
    "chi2": "chi-squared",
    "e": "the e-value",
}


class Analysis(NamedTuple):
    """One correction, and what it found."""

    chosen: Procedure
    rule: Rule
    used: Used
    settings: Settings
    clustering: _clusters.Clustering | None
    families: Columns
    """From `count_discoveries`."""
    null: Any = None
    """The draws."""
    family_names: Sequence[str] = ()
    """The names of the labels that tell the families apart, if they are known."""
    tallies: Sequence[PartDiscoveries] = ()

    def total(self, column: str) -> int:
        return int(self.families[column].sum())

    @property
    def corrects(self) -> bool:
        return self.chosen.method.name != "none"

    @property
    def by_threshold(self) -> bool:
        return self.clustering is not None and self.clustering.threshold is not None


def count_discoveries(
    study: Study, chosen: Procedure, rule: Rule, clustering: _clusters.Clustering | None
) -> Columns:
    return (
        study.summary(chosen, rule) if clustering is None else _clusters.summary(study, clustering)
    )


def report(analyses: Sequence[Analysis], history: History) -> str:
    """The analyses have the same values and the same families."""
    first = analyses[0]
    sentences = [*_origin(first, history), *_evidence(first, history)]
    if history.selection is not None:
        before, now = history.selection
        sentences.append(
            f"The analysis first had {counted(before, 'test')}, and this report covers {now:,}."
        )
    sentences += _family(first, history)
    for analysis in analyses:
        sentences += _correction(analysis, history)
    sentences.append(_versions(history))
    paragraph = " ".join(sentences)
    cited = references(paragraph)
    return "\n".join([paragraph, "", "References", *cited]) if cited else paragraph


def _origin(analysis: Analysis, history: History) -> Iterator[str]:
    """How the values in hand were made."""
    if (fit := history.fit) is not None:
        yield from model_sentences(fit, history)
        if history.column == "p" and fit.signed:
            yield "The tests were two-sided."
        if history.column == "z":
            yield "Each p-value was then written as a z-value, with the sign of its effect."
        yield from untested_sentences(fit, history)
    for step in history.steps:
        is_counted = step is history.steps[-1] and not analysis.corrects
        is_counted &= not (analysis.total("n_masked") or "n_tests" in analysis.used)
        n_tests = _once(analysis.total("n_tests"), history) if is_counted else None
        yield from _methods.recorded_sentences(step, n_tests)


def _once(count: int, history: History) -> int:
    return count // 2 if history.mirrored else count


def _evidence(analysis: Analysis, history: History) -> Iterator[str]:
    n_draws = None
    if analysis.null is not None:
        # With n_tests=, the families are larger than the array.
        cells = sum(map(analysis.total, ("n_tests", "n_missing", "n_masked")))
        is_known = cells and "n_tests" not in analysis.used
        n_draws = getattr(analysis.null, "size", 0) // cells if is_known else 0
    return _methods.evidence_sentences(
        analysis.chosen.method, analysis.settings, analysis.used, n_draws, history.fit
    )


def _family(analysis: Analysis, history: History) -> Iterator[str]:
    n_tests = _once(analysis.total("n_tests"), history)
    sizes = analysis.families["n_tests"][analysis.families["n_tests"] > 0]
    if not analysis.corrects:
        is_said = history.is_adjusted and history.steps[-1].version
        if not is_said or analysis.total("n_masked") or "n_tests" in analysis.used:
            yield f"We considered {counted(n_tests, 'test')}."
    elif sizes.size <= 1:
        yield f"The family had {counted(n_tests, 'test')}."
    else:
        are_joint = Need.GROUPS in analysis.chosen.method.needs
        each = f"{'groups' if are_joint else 'families'} of {span(sizes.tolist())} tests"
        if analysis.family_names and all(analysis.family_names):
            each += f", one for {each_of(analysis.family_names)}"
        yield f"The {n_tests:,} tests formed {sizes.size:,} {each}."
        if not are_joint:
            yield "Each family was corrected separately."
    if "n_tests" in analysis.used:
        yield "This count includes the tests whose p-values were not supplied."
    yield from _not_counted(analysis, history)


def _not_counted(analysis: Analysis, history: History) -> Iterator[str]:
    n_missing, n_masked = analysis.total("n_missing"), analysis.total("n_masked")
    if history.steps:  # the missing values may be those of its mask, or a matrix's diagonal
        n_missing = 0
    if history.fit is not None and history.sizes:  # the fit has told of the tests without a result
        n_missing = 0
        if n_masked and "n_tests" not in analysis.used and not history.steps:
            n_masked = sum(history.sizes) - analysis.total("n_tests")
    elif history.fit is not None:
        n_missing = max(n_missing - history.fit.n_outside * len(history.parts), 0)
    causes = [(n_masked, "lay outside the mask"), (n_missing, "had no value")]
    if left_out := [f"{counted(count, 'test')} that {cause}" for count, cause in causes if count]:
        yield f"We left out {listed(left_out)}."


def _correction(analysis: Analysis, history: History) -> Iterator[str]:
    method, clustering = analysis.chosen.method, analysis.clustering
    found = _once(analysis.total("n_rejected"), history)
    if analysis.null is not None and Need.DRAWS not in method.needs and not analysis.by_threshold:
        yield _methods.pooling_sentence(True)
    if analysis.by_threshold:
        yield from _cluster_test(analysis)
    elif analysis.corrects:
        yield from _method(analysis)
    else:
        yield from _comparison(analysis, history)

    if clustering is None:
        yield from _discoveries(found, analysis.tallies)
        if fallbacks := sum(map(bool, analysis.families["note"])):
            several = len(analysis.families["note"]) > 1
            where = f" in {fallbacks:,} of the families" if several else ""
            yield f"The software warned that the method may not suit the values{where}."
        return
    if not analysis.by_threshold:
        yield (
            f"Only clusters of at least {clustering.min_size:,} rejected cells were kept. The "
            "error rate refers to the cells before this step."
        )
        if method.name != "tfce":  # which has said so
            yield from neighbours_sentences(analysis.used)
    clusters = counted(analysis.total("n_clusters"), "cluster")
    yield (
        f"We found {clusters}, with {counted(found, 'cell')}." if found else "We found no cluster."
    )


def _method(analysis: Analysis) -> Iterator[str]:
    chosen, rule = analysis.chosen, analysis.rule
    wording = ENTRIES[chosen.method.name].wording(analysis.used)
    yield f"We applied {wording.title} at a level of {rule.alpha:g}."
    yield f"This method {wording.guarantee}."
    yield from wording.sentences
    has_pi0 = chosen.pi0.name != "known" or chosen.method.name in ("locfdr", "permutation")
    if has_pi0 and "pi0" in analysis.families and not isinstance(analysis.used.get("pi0"), float):
        shares = analysis.families["pi0"][analysis.families["n_tests"] > 0]
        if (shares := shares[np.isfinite(shares)]).size:
            ends = dict.fromkeys(f"{share:.2f}" for share in (shares.min(), shares.max()))
            is_named = chosen.method.name != "locfdr"
            subject = "It" if is_named else "The proportion of true null hypotheses"
            yield f"{subject} was taken to be {' to '.join(ends)}."
    if rule.mean:
        yield _by_mean(rule)


def _by_mean(rule: Rule) -> str:
    return (
        "The discoveries were the largest set of tests whose mean value was at most "
        f"{rule.alpha:g} (Sun and Cai 2007)."
    )


def _comparison(analysis: Analysis, history: History) -> Iterator[str]:
    """For method="none"."""
    rule, is_adjusted = analysis.rule, history.is_adjusted
    is_raw = not is_adjusted and (
        history.fit is not None
        or any(step.evidence or step.method == "fisher" for step in history.steps)
        or analysis.settings.stat not in SCALES_OF_P
    )
    if is_raw:
        yield "No correction for multiple testing was applied."
    elif not is_adjusted:
        yield (
            "The origin of the values is unknown to pdfdr, so it cannot say whether they were "
            "adjusted for multiple testing."
        )
    value = "adjusted value" if is_adjusted else "p-value" if is_raw else "value"
    if rule.mean:
        yield _by_mean(rule)
    else:
        yield f"A test was a discovery if its {value} was at most {rule.alpha:g}."


def _cluster_test(analysis: Analysis) -> Iterator[str]:
    assert analysis.clustering is not None
    least = analysis.clustering.min_size
    size = f", and had at least {least:,} cells" if least > 1 else ""
    yield f"Clusters were formed from the cells in which {_beyond_threshold(analysis)}{size}."
    yield from neighbours_sentences(analysis.used)
    if analysis.null is None:
        yield "The clusters were not corrected for multiple testing."
    else:
        yield (
            "The mass of each cluster was compared with the largest mass of each draw (Maris and "
            f"Oostenveld 2007), at a level of {analysis.rule.alpha:g}. This method controls the "
            "family-wise error rate of a map without any effect, and does not say where in a "
            "cluster the effect lies."
        )


def _beyond_threshold(analysis: Analysis) -> str:
    assert analysis.clustering is not None
    settings, threshold = analysis.settings, analysis.clustering.threshold
    is_known = settings.stated or settings.scale is not None or analysis.null is None
    value = _VALUES.get(settings.stat, settings.stat) if is_known else "the statistic"
    if settings.stat in SIGNED and settings.alternative == "two-sided":
        return f"the absolute value of {value} was at least {threshold:g}"
    is_lower = settings.stat in ("p", "logp") or settings.alternative == "less"
    return f"{value} was at {'most' if is_lower else 'least'} {threshold:g}"


def _discoveries(found: int, tallies: Sequence[PartDiscoveries]) -> Iterator[str]:
    total = "There was 1 discovery" if found == 1 else f"There were {found:,} discoveries"
    if not found or not 0 < len(tallies) <= MOST_NAMED:
        yield f"{total}."
    elif len(tallies) == 1:
        yield f"{total}{_directions(tallies[0])}."
    else:
        parts = [tally.part for tally in tallies]
        each = (f"{x.found:,} for {name_of(x.part, parts)}{_directions(x)}" for x in tallies)
        yield f"{total}: {listed(each, '; ')}."


def _directions(tally: PartDiscoveries) -> str:
    if tally.positive is None or not tally.found:
        return ""
    return f" ({tally.positive:,} up, {tally.negative:,} down)"


def _versions(history: History) -> str:
    recorded = [each.version for each in (history.fit, *history.steps) if each is not None]
    versions = dict.fromkeys(filter(None, [*recorded, __version__]))
    return f"The analysis used pdfdr {listed(versions)}."
