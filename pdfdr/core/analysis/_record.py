"""What a result records of its model, in plain values that netCDF and Parquet keep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfdr.core.design._building import Models
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.design._keywords import ModelOptions
from pdfdr.core.design._sheet import Sheet


def model_facts(models: Models, sheet: Sheet, settings: ModelOptions, long: bool) -> dict[str, Any]:
    """`sheet` has all the samples of the call. With by=, `models` is that of one of the fits."""
    model, summaries = models.fittings[0].model, {each.summary for each in models.fittings}
    if model.responses > 1:
        name = "hotelling" if len(model.tested) == 1 else "wilks"
    else:
        name = "welch" if model.welch else "linear"
    moderation = "trend" if settings.trend else "constant" if settings.moderate else ""
    noise = "serial" if settings.serial else "estimate" if settings.estimated else ""
    facts: dict[str, Any] = {
        "contrast": "; ".join(models.contrasts),
        "model": name,
        "model_statistic": "t" if model.stat == "t" else "F",
        "model_contrasts": len(models.contrasts),
        "model_rows" if long else "model_samples": int(sheet.samples.size),
        "model_groups": "" if long else _group_sizes(sheet),
        "model_confounds": _names(sheet.confounds),
        "model_within": _names(sheet.within),
        "model_by": "" if long else _names(sheet.by),
        "model_subjects": int(combined(sheet.subject)[1].size) if sheet.subject else 0,
        "model_subjects_used": model.size
        if sheet.subject and len(models.fittings) == 1 and not sheet.by
        else 0,
        "model_subject_summary": ", ".join(sorted(summaries)),
        "model_moderation": moderation,
        "model_noise": noise,
        "model_counts": "TMM" if settings.counts else "",
        "units": "log2 fold change" if settings.counts and model.stat == "t" else "",
    }
    facts = {key: value for key, value in facts.items() if value}
    if settings.min_effect is not None:
        facts["min_effect"] = settings.min_effect
        facts["p_tests"] = f"|effect| > {settings.min_effect:g}; t still tests an effect of 0"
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
