"""Format 1: the loose attrs of results that were made before there was a record.

They describe the request, and have no fingerprints. The keys are in users' files, and never change.
"""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from pdfdr.core.record._record import Corrected, Correction, FitRecord, FittedModel, Part

Attrs: TypeAlias = Mapping[Any, Any]

_TESTS = {
    "welch": "Welch's t-test (Welch 1947)",
    "hotelling": "Hotelling's T-squared test",
    "wilks": "Wilks' lambda",
}
_SUMMARIES = {
    "mean": "their mean",
    "contrast": "the contrast between its conditions",
    "slope": "their slope",
}
_NOISES = {
    "serial": "The errors were modelled as a first-order autoregressive process, with or without "
    "white noise. Each effect and p-value was averaged over such models, with a prior that was "
    "estimated from all the tests.",
    "estimate": "The groups could have unequal variances. Each p-value was averaged over the "
    "ratio of the variances, with a prior that was estimated from all the tests.",
}


def fit_of(attrs: Attrs) -> FitRecord | None:
    if not attrs.keys() >= {"model", "model_contrasts", "model_statistic", "contrast", "n_values"}:
        return None
    if attrs["model"] not in ("linear", *_TESTS):
        return None
    count, statistic = int(attrs["model_contrasts"]), str(attrs["model_statistic"])
    contrasts = attrs["contrast"].split("; ") if count > 1 else [attrs["contrast"]]
    if len(contrasts) != count:  # some name holds the separator
        contrasts = [f"contrast {i + 1}" for i in range(count)]
    return FitRecord(
        columns=(statistic,) if "model_permuted" in attrs else ("p", statistic),
        models=(_model(attrs),),
        parts=tuple(Part(name, 0) for name in contrasts),
        n_cells=int(attrs["n_values"]) // count,
        n_parts=count,
        signed=statistic == "t",
        min_effect=float(attrs["min_effect"]) if "min_effect" in attrs else None,
        n_tests=int(attrs["n_tests"]) if "n_tests" in attrs else None,
    )


def _model(attrs: Attrs) -> FittedModel:
    in_model = "a t-test" if attrs["model_statistic"] == "t" else "an F-test"
    n, units = int(attrs.get("model_samples", attrs.get("model_rows", 0))), "samples"
    group_sizes = attrs.get("model_groups", "")
    if "model_rows" in attrs:
        units = "measurements"
    elif "model_subjects" in attrs:  # the sizes of its groups count samples
        n, units = int(attrs.get("model_subjects_used", attrs["model_subjects"])), "subjects"
        group_sizes = ""
    if "model_rows" in attrs or "model_by" in attrs:
        units += " in all"
    return FittedModel(
        test=_TESTS.get(attrs["model"], f"{in_model} in a linear model"),
        n=n,
        units=units,
        group_sizes=group_sizes,
        preparation=tuple(_preparation(attrs)),
        sentences=tuple(_sentences(attrs)),
    )


def _preparation(attrs: Attrs) -> Iterator[str]:
    summaries = attrs.get("model_subject_summary", "")
    if "model_counts" in attrs:
        if "model_subjects" in attrs:
            yield "The counts of each subject were summed within each condition."
        yield (
            "Genes with few reads were removed (Chen, Lun and Smyth 2016). The counts were "
            "normalised by the trimmed mean of M-values (Robinson and Oshlack 2010), and converted "
            "to log2 counts per million."
        )
    if summaries and not ("model_counts" in attrs and summaries == "mean"):
        reduced = " or ".join(_SUMMARIES[each] for each in summaries.split(", "))
        yield f"The samples of each subject were reduced to {reduced}."


def _sentences(attrs: Attrs) -> Iterator[str]:
    if "model_by" in attrs:
        yield f"A separate model was fitted for each level of {attrs['model_by']}."
    if "model_within" in attrs:
        yield f"Samples were compared within the levels of {attrs['model_within']}."
    if "model_confounds" in attrs and attrs.get("model_subject_summary", "mean") == "mean":
        yield f"The model was adjusted for {attrs['model_confounds']}."
    elif "model_confounds" in attrs:
        yield (
            f"The model was adjusted for {attrs['model_confounds']} only where that varied within "
            "subjects."
        )
    if "model_moderation" in attrs:
        with_trend = attrs["model_moderation"] == "trend"
        trend = ", with a mean-variance trend (Law et al. 2014)" if with_trend else ""
        yield f"Variances were moderated by empirical Bayes (Smyth 2004){trend}."
    if "model_noise" in attrs and "model_permuted" in attrs:
        yield "The errors were modelled as a first-order autoregressive process, and whitened."
    elif attrs.get("model_noise") in _NOISES:
        yield _NOISES[attrs["model_noise"]]


def corrections_of_table(attrs: Attrs) -> tuple[Correction, ...]:
    """The columns of a table share its attrs, which tell of the latest correction alone."""
    method, source, n_tests = attrs.get("fdr_method"), attrs.get("fdr_input"), _count(attrs)
    if method == "fisher":
        return tuple(
            Correction(method, (Corrected("", name, n_tests),), {"field": name})
            for name in ("p", "p_dbh")
        )
    if method is None or source is None:
        return ()
    source = "" if source == "None" else source
    result = f"{source}_{method}" if source else method
    return (Correction(method, (Corrected(source, result, n_tests),)),)


def corrections_of_array(attrs: Attrs, name: str) -> tuple[Correction, ...]:
    """An xarray variable, or a frame that was corrected whole, has attrs of its own."""
    method = attrs.get("method")
    if method == "fisher" and name in ("p", "p_dbh"):
        return (Correction(method, (Corrected("", name, _count(attrs)),), {"field": name}),)
    if not isinstance(method, str) or "stat" not in attrs or method in ("ash", "intervals"):
        return ()
    only_decided = "alpha" in attrs and "adjusted" not in attrs
    column = Corrected(name, None) if only_decided else Corrected("", name)
    options = {"estimator": attrs["estimator"]} if "estimator" in attrs else {}
    return (Correction(method, (column._replace(n_tests=_count(attrs)),), options),)


def _count(attrs: Attrs) -> int | None:
    return int(attrs["fdr_n_tests"]) if "fdr_n_tests" in attrs else None
