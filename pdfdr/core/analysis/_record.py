"""What a result records of its model, in plain values that netCDF and Parquet keep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfdr.core.analysis._results import Results
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet


def recorded(
    results: Results, sheet: Sheet, design: Design, long: bool = False, draws: str = ""
) -> Results:
    """Add the facts. `sheet` has all the samples of the call. `draws` is for `permute`."""
    facts, values = _facts(results, sheet, design, long), next(iter(results.columns.values()))
    facts["n_values"] = int(values.size)
    if isinstance(values, np.ndarray):  # counting the tests of a lazy result would compute it
        facts["n_tests"] = int(values.size - np.count_nonzero(np.isnan(values)))
    if draws:
        for key in "units", "model_per":  # they are the effect's, and a statistic has none
            facts.pop(key, None)
        facts["model_permuted"] = draws
    return results._replace(facts=facts)


def _facts(results: Results, sheet: Sheet, design: Design, long: bool) -> dict[str, Any]:
    regression, noise = results.fitted[0]
    model, summaries = regression.model, {each.summary for each, _ in results.fitted}
    if model.responses > 1:
        name = "hotelling" if len(model.tested) == 1 else "wilks"
    else:
        name = "welch" if noise.name == "welch" else "linear"
    moderation = "trend" if model.trend else "constant" if model.moderate else ""
    facts: dict[str, Any] = {
        "contrast": "; ".join(results.contrasts),
        "model": name,
        "model_statistic": "t" if model.stat == "t" else "F",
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
        "model_noise": noise.name if noise.sentence else "",
        "model_counts": "TMM" if design.counts else "",
        "units": "log2 fold change" if design.counts and model.stat == "t" else "",
    }
    facts = {key: value for key, value in facts.items() if value}
    if design.min_effect is not None:
        facts["min_effect"] = design.min_effect
        facts["p_tests"] = f"|effect| > {design.min_effect:g}; t still tests an effect of 0"
    if sheet.against:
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
    groups = SampleGroups.of(sheet.groups, sheet.samples.size)
    if groups.size > 12:
        return f"{groups.size:,} groups"
    sizes = zip(groups.names, np.bincount(groups.codes).tolist(), strict=True)
    return ", ".join(f"{size:,} in {name}" for name, size in sizes)
