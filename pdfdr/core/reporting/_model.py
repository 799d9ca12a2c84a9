"""Sentences on how the samples became statistics, for the parts of a fit that are in hand."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from pdfdr.core.record._record import FitRecord, FittedModel, Part
from pdfdr.core.record._wording import group_name, listed, named, span
from pdfdr.core.reporting._history import History

MOST_NAMED = 12
"""More contrasts or fits than this are counted, and not named."""


def model_sentences(fit: FitRecord, history: History) -> Iterator[str]:
    parts = history.parts
    models = [fit.models[part.model] for part in parts]
    if fit.outcomes:
        subject = "The outcome was" if len(fit.outcomes) == 1 else "The outcomes were"
        yield f"{subject} {listed(fit.outcomes)}."
    yield from _of_the_parts(parts, [model.preparation for model in models])
    yield from _tests_and_samples(fit, parts, models)
    yield from _gaps(parts, models)
    yield from _of_the_parts(parts, [(*_confounds(x), *x.sentences) for x in models])
    if fit.min_effect is not None and history.column == "p":
        yield (
            f"The null hypothesis was an absolute effect of at most {fit.min_effect:g} "
            "(McCarthy and Smyth 2009)."
        )


def name_of(part: Part, parts: Sequence[Part]) -> str:
    """What tells a part from the others."""
    group = _group(part)
    if all(other.contrast == part.contrast for other in parts):
        return group
    if all(other.labels == part.labels for other in parts):
        return part.contrast
    return f"{part.contrast} in {group}"


def _group(part: Part) -> str:
    return group_name(", ".join(part.labels))


def _tests_and_samples(
    fit: FitRecord, parts: Sequence[Part], models: Sequence[FittedModel]
) -> Iterator[str]:
    tests = " or ".join(dict.fromkeys(model.test for model in models))
    contrasts = _contrasts(list(dict.fromkeys(part.contrast for part in parts)))
    tested = f"We tested {contrasts} {'using' if ' with ' in contrasts else 'with'} {tests}"
    samples = [_samples(model, part) for model, part in zip(models, parts, strict=True)]
    groups = list(dict.fromkeys(part.labels for part in parts))
    if len(set(samples)) == 1:
        each = " in each fit" if len(groups) > 1 else ""
        if models[0].n_samples > models[0].n and len(parts) > len(groups):
            each = " for each contrast" + each  # they need not be the same samples
        yield f"{tested}, on {samples[0]}{each}."
    else:
        yield f"{tested}."
    if fit.by:
        yield _separate_fits(fit, groups)
    if len(set(samples)) > 1:
        yield _sizes_that_differ(parts, models, samples)


def _contrasts(names: Sequence[str]) -> str:
    if len(names) > MOST_NAMED:
        return f"{len(names):,} contrasts"
    if len(names) > 1:
        return f"{len(names)} contrasts ({'; '.join(names)})"
    (name,) = names
    if name in ("mean - 0", "values - 0"):
        return f"the {name.removesuffix(' - 0')} against 0"
    if name.startswith("any "):
        return f"for {name}"
    if name.startswith("rank correlation with "):
        return f"the association {name.removeprefix('rank correlation ')}"
    is_a_phrase = name.startswith(("slope ", "interaction"))
    return f"the {name}" if is_a_phrase else f'the contrast "{name}"'


def _samples(model: FittedModel, part: Part) -> str:
    if not model.n:
        return f"{span(part.n_range)} {model.units} for each test"
    text = f"{model.n:,} {model.units}"
    if model.group_sizes:
        text += f" ({model.group_sizes})"
    return f"{text} with {model.n_samples:,} samples" if model.n_samples > model.n else text


def _separate_fits(fit: FitRecord, groups: Sequence[tuple[str, ...]]) -> str:
    factors = named((x if x != "by" and not x.startswith("by_") else "" for x in fit.by), "factor")
    if len(groups) == 1:
        return f"Only the samples with the label {', '.join(groups[0])} in {factors} were used."
    noun = "level" if len(fit.by) == 1 else "combination"
    is_whole = len(groups) == len({part.labels for part in fit.parts})
    if len(groups) > MOST_NAMED:
        return f"A separate model was fitted for each of {len(groups):,} {noun}s of {factors}."
    each = f"each {noun}" if is_whole else f"each of {len(groups)} {noun}s"
    names = "; ".join(", ".join(labels) for labels in groups)
    return f"A separate model was fitted for {each} of {factors} ({names})."


def _sizes_that_differ(
    parts: Sequence[Part], models: Sequence[FittedModel], samples: Sequence[str]
) -> str:
    """Name the fits if they account for the sizes, or else the contrasts, or else both."""
    namings: list[Callable[[Part], str]] = [
        _group,
        lambda part: part.contrast,
        lambda part: f"{part.contrast} in {_group(part)}",
    ]
    for naming in namings:
        pairs = dict.fromkeys(zip(map(naming, parts), samples, strict=True))
        if len(pairs) == len(dict(pairs.keys())) <= MOST_NAMED:
            return f"We used {listed((f'{size} for {name}' for name, size in pairs), '; ')}."
    sizes = [x.n for x in models if x.n] or [n for part in parts for n in part.n_range]
    return f"Each model had {span(sizes)} {' or '.join(dict.fromkeys(x.units for x in models))}."


def _gaps(parts: Sequence[Part], models: Sequence[FittedModel]) -> Iterator[str]:
    if any(x.n_range and x.n_range[0] < model.n for x, model in zip(parts, models, strict=True)):
        sizes = span(n for part in parts for n in part.n_range)
        units = " or ".join(dict.fromkeys(model.units for model in models))
        yield f"Missing values were left out test by test, so each test used {sizes} {units}."


def _confounds(model: FittedModel) -> list[str]:
    return [f"The model was adjusted for {listed(model.confounds)}."] if model.confounds else []


def _of_the_parts(parts: Sequence[Part], sentences: Iterable[Sequence[str]]) -> Iterator[str]:
    """Each sentence once. One that does not hold for all the parts says for which it does."""
    holders: dict[str, list[Part]] = {}
    for part, own in zip(parts, sentences, strict=True):
        for sentence in own:
            holders.setdefault(sentence, []).append(part)
    for sentence, some in holders.items():
        if len(some) == len(parts):
            yield sentence
        elif len(some) > 3:
            yield f"For {len(some):,} of the {len(parts):,} analyses: {sentence}"
        else:
            yield f"For {listed(name_of(part, parts) for part in some)}: {sentence}"


def untested_sentences(fit: FitRecord, history: History) -> Iterator[str]:
    """What became of the tests without a result. Each is counted once, not once a contrast."""
    filtered = [part.n_filtered for part in history.parts]
    failed = [fit.n_cells - fit.n_outside - a - b for a, b in zip(filtered, history.sizes)]  # noqa: B905
    fates = [
        f"{span(counts)} {fate}"
        for counts, fate in [
            ([fit.n_outside], "lay outside the mask"),
            (filtered, f"{'was' if max(filtered) == 1 else 'were'} removed by the count filter"),
            (failed, "had no value" if history.may_be_masked else "had no result"),
        ]
        if any(counts)
    ]
    if fates:
        by_fit = len({part.labels for part in history.parts}) > 1
        each = " in each fit" if by_fit else " of each contrast" if len(filtered) > 1 else ""
        noun = "genes" if any(filtered) else "tests"
        yield f"Of the {fit.n_cells:,} {noun}{each}, {listed(fates)}."
