"""What a result records of its fit: the record that `report` reads, and loose attrs for people."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pdfdr._version import __version__
from pdfdr.core.analysis import _describing, _wording
from pdfdr.core.analysis._results import Results, Usage
from pdfdr.core.analysis._samples import Samples
from pdfdr.core.design import _counts
from pdfdr.core.design._building import Regression
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear._centring import as_matrix
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._sparse import SparseSamples
from pdfdr.core.noise._noise import Noise
from pdfdr.core.record._fingerprint import Fingerprint, fingerprints
from pdfdr.core.record._record import KEY, SIGNED_P, FitRecord, FittedModel, Part, Record, to_text


def recorded(
    results: Results,
    sheet: Sheet,
    design: Design,
    long: bool = False,
    draws: str = "",
    rng: object = None,
) -> Results:
    """Add the attrs. `sheet` has all the samples of the call. `draws` and `rng` are permute's."""
    facts, values = _facts(results, sheet, design, long), next(iter(results.columns.values()))
    facts["n_values"] = int(values.size)
    if isinstance(values, np.ndarray):  # counting the tests of a lazy result would compute it
        facts["n_tests"] = int(values.size - np.count_nonzero(np.isnan(values)))
    if draws:
        for key in "units", "model_per":  # they are the effect's, and a statistic has none
            facts.pop(key, None)
        facts["model_permuted"] = draws
    fit = _fit(results, sheet, design, long)
    fit = fit._replace(seed=int(rng) if isinstance(rng, int | np.integer) else None)
    return results._replace(facts=facts | {KEY: to_text(Record(fit))})


def usage_of(samples: Samples, sheet: Sheet, design: Design, model: Model, result: Any) -> Usage:
    """`samples` and `sheet` are prepared. `result` is any column, which tells the tested."""
    outside = np.False_ if samples.where is None else ~np.ravel(samples.where)
    is_gene = np.True_ if samples.genes is None else samples.genes
    n_outside = int(np.count_nonzero(outside & is_gene))
    if design.counts:  # counts have no gaps, and a gene that was filtered out has no values
        removed = np.isnan(samples.values[..., 0]).ravel() & is_gene & ~outside
        least = math.ceil(_counts.least_samples_of(sheet) - 1e-9)
        n_not_genes = int(np.count_nonzero(~is_gene))
        return Usage((model.size, model.size), n_outside, int(removed.sum()), least, n_not_genes)
    if not isinstance(result, np.ndarray):
        return Usage((), n_outside)
    if not _may_have_gaps(samples.values):
        return Usage((model.size, model.size), n_outside)
    is_tested = ~np.isnan(result).all(axis=(0, 1)).ravel()
    sizes = _describing.sizes(as_matrix(samples.values), model)[is_tested]
    return Usage((int(sizes.min()), int(sizes.max())) if sizes.size else (), n_outside)


def _may_have_gaps(values: Any) -> bool:
    """A minimum is the quickest pass that shows a NaN."""
    stored = values.matrix.data if isinstance(values, SparseSamples) else values
    if stored.dtype.kind == "f":
        return bool(np.isnan(stored.min(initial=0)))
    return stored.dtype.kind not in "iub"


def _fit(results: Results, sheet: Sheet, design: Design, long: bool) -> FitRecord:
    columns = _described_columns(results, design)
    shape = results.columns[columns[0]].shape
    prints = _fingerprints(results.columns, columns)
    by = () if long else results.by
    labels = list(_labels(by, shape[0]))
    places = {each: i for i, each in enumerate(labels)}

    # A part has one model, except in a long table that was fitted in several pieces.
    pieces: dict[tuple[int, int, str], list[tuple[FittedModel, Usage]]] = {}
    for (regression, method), usage in zip(results.fitted, results.usage, strict=True):
        model = _wording.fitted_model(regression, method, sheet, design, usage)
        fit = places[next(_labels(regression.sheet.by if by else (), 1))]
        for contrast, name in _contrasts(regression, results.contrasts):
            key = fit, contrast, results.contrasts[contrast] if long else name
            pieces.setdefault(key, []).append((model, usage))

    models: dict[FittedModel, int] = {}
    parts = []
    for fit, contrast, name in sorted(pieces):
        model, usage = _joined(pieces[fit, contrast, name], long)
        own = {column: each[fit * shape[1] + contrast] for column, each in prints.items()}
        place, group = models.setdefault(model, len(models)), tuple(map(str, labels[fit]))
        parts.append(Part(name, place, group, own, usage.n_range, usage.n_filtered))
    return FitRecord(
        columns=columns,
        models=tuple(models),
        parts=tuple(parts),
        n_cells=math.prod(shape[2:]) - usage.n_not_genes,
        n_parts=shape[0] * shape[1],
        signed="effect" in results.columns or "t" in results.columns,
        n_outside=usage.n_outside,
        by=tuple(x.label or (f"by_{i}" if by[1:] else "by") for i, x in enumerate(by)),
        min_effect=design.min_effect,
        version=__version__,
    )


def _joined(pieces: Sequence[tuple[FittedModel, Usage]], long: bool) -> tuple[FittedModel, Usage]:
    """In a long table, the design is that of every test only if none of them lacks a sample."""
    model, usage = pieces[0]
    sizes = [n for _, each in pieces for n in each.n_range]
    if not (long and sizes):
        return model, usage
    n_range, n_outside = (min(sizes), max(sizes)), sum(each.n_outside for _, each in pieces)
    if len(pieces) > 1 or n_range != (model.n, model.n):
        confounds = dict.fromkeys(name for each, _ in pieces for name in each.confounds)
        model = model._replace(n=0, n_samples=0, group_sizes="", confounds=tuple(confounds))
    return model, Usage(n_range, n_outside)


def _described_columns(results: Results, design: Design) -> tuple[str, ...]:
    """The t of a randomisation test does not give its p-value, so its sentences are not the t's."""
    if design.randomises:
        return ("p",)
    return tuple(name for name in ("p", "t", "F", "z") if name in results.columns)


def _fingerprints(columns: dict[str, Any], names: Sequence[str]) -> dict[str, list[Fingerprint]]:
    """For each column, that of each contrast in each fit. A lazy result has none."""
    if not isinstance(columns[names[0]], np.ndarray):
        return {}
    marked = {name: columns[name] for name in names}
    if "effect" in columns:
        marked[SIGNED_P] = np.copysign(columns["p"], columns["effect"])
    return {
        name: fingerprints(values.reshape(values.shape[0] * values.shape[1], -1))
        for name, values in marked.items()
    }


def _labels(by: Sequence[Variable], count: int) -> Iterator[tuple[Any, ...]]:
    """The labels of the first rows of some columns."""
    labels = [column.labels for column in by]
    for row in range(count):
        yield tuple(own[column.codes[row]] for own, column in zip(labels, by, strict=True))


def _contrasts(regression: Regression, names: list[str]) -> list[tuple[int, str]]:
    """The place and the name of each contrast of a model. An F test may lack some of the groups."""
    own = [each.name for each in regression.asked.contrasts]
    if len(names) == 1:
        return [(0, own[0] if own and regression.model.stat == "f" else names[0])]
    places = {name: i for i, name in enumerate(names)}
    return [(places[name], name) for name in own if name in places]


def _facts(results: Results, sheet: Sheet, design: Design, long: bool) -> dict[str, Any]:
    regression, noise = results.fitted[0]
    model, summaries = regression.model, {each.summary for each, _ in results.fitted}
    is_linear = isinstance(noise, Noise)
    if not is_linear:
        name = "ranks"
    elif model.responses > 1:
        name = "hotelling" if len(model.tested) == 1 else "wilks"
    else:
        name = "welch" if noise.name == "welch" else "linear"
    moderation = "trend" if model.trend else "constant" if model.moderate else ""
    facts: dict[str, Any] = {
        "contrast": "; ".join(results.contrasts),
        "model": name,
        "model_statistic": ("t" if model.stat == "t" else "F") if is_linear else "statistic",
        "model_effect": "" if is_linear else noise.effect,
        "model_contrasts": len(results.contrasts),
        "model_rows" if long else "model_samples": int(sheet.samples.size),
        "model_groups": "" if long else _group_sizes(sheet),
        "model_confounds": _names(sheet.confounds),
        "model_within": _names(sheet.within),
        "model_by": "" if long else _names(sheet.by),
        "model_subjects": int(combined(sheet.subject)[1].size) if sheet.subject else 0,
        "model_subjects_used": model.size
        if sheet.subject and len(results.fitted) == 1 and not sheet.by
        else 0,
        "model_subject_summary": ", ".join(sorted(summaries)),
        "model_moderation": moderation,
        "model_noise": noise.name if is_linear and noise.sentence else "",
        "model_counts": "TMM" if design.counts else "",
        "units": "log2 fold change" if design.counts and model.stat == "t" else "",
    }
    facts = {key: value for key, value in facts.items() if value}
    if design.min_effect is not None:
        facts["min_effect"] = design.min_effect
        facts["p_tests"] = f"|effect| > {design.min_effect:g}; t still tests an effect of 0"
    if sheet.against and (is_linear or design.correlation == "kendall"):
        x = sheet.against[0]
        facts["model_per"] = (
            "year"
            if x.kind != "numbers"
            else "rank"
            if x.ordered
            else f"unit of {x.label or 'the predictor'}"
        )
    return facts


def _names(columns: Sequence[Variable]) -> str:
    return ", ".join(column.label or "an unnamed variable" for column in columns)


def _group_sizes(sheet: Sheet) -> str:
    if not sheet.groups:
        return ""
    return _wording.group_sizes(SampleGroups.of(sheet.groups, sheet.samples.size))
