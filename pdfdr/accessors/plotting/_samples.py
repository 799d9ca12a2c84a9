"""The picture of the samples: gathers its numbers for `pdfdr.plot`."""

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pdfdr.accessors._call import Column
from pdfdr.accessors.plotting._decided import Pictures
from pdfdr.accessors.plotting._points import MOST_NAMES, called
from pdfdr.accessors.samples._reading import samples_of
from pdfdr.core.analysis._samples import Samples, prepared
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.base._warnings import one_warning, warn
from pdfdr.core.checks import _absent
from pdfdr.core.checks._values import are_unlogged
from pdfdr.core.design._columns import Variable, variable_of
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import SampleSource, Sheet
from pdfdr.core.linear import _components

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pdfdr.plot._samples import Categories, Measurements

_MOST_NUMBERED_CATEGORIES, _UNEQUAL_GAPS = 7, 0.3


class SamplePictures(Pictures):
    def pca(
        self,
        column: Column = None,
        *,
        dim: Hashable | None = None,
        axis: int = 1,
        metadata: object = None,
        color: object = None,
        marker: object = None,
        label: object = None,
        top: int = 500,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The samples on their first two principal components.

        It shows batches, swapped labels and failed samples. Pass logs, such as the result of
        `log_cpm`. The tests are centred but not scaled, and a missing value counts as its test's
        mean. The axes give each component's share of the variance of the `top` tests.

        Parameters
        ----------
        column : label or list of labels
            The variable or the columns to use, as for `regress`.
        dim : name
            The dimension of the samples.
        axis : 0 or 1
            Where the samples of a table lie, as for `regress`.
        color, marker : name or array
            A value for each sample, found as `groups` is in `regress`. Numbers with more than
            seven different values get a colour bar.
        label : True, name or array
            The text beside each sample. True gives the samples' own labels. A sample whose text
            is missing gets none.
        top : int
            How many of the most variable tests to use.

        Examples
        --------
        >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 6)), columns=[*"abcdef"])
        >>> ax = data.fdr.plot.pca(color=["control"] * 3 + ["treated"] * 3, label=True)
        """
        from pdfdr.plot import _samples

        top = check.integer("top", top, 2, 10**15)
        given = {"color": color, "marker": marker, "label": label}
        given = {key: x for key, x in given.items() if x is not None and not isinstance(x, bool)}
        # Names of a table's columns say that its samples are the rows, as they do in a design.
        named = list(dict.fromkeys(x for x in given.values() if isinstance(x, str)))
        design = Design("plot.pca", confounds=named)
        with one_warning():
            samples = samples_of(self._fdr._obj, column, dim, axis, metadata, None, design).data
            labels = samples.source.labels
            samples, _ = prepared(samples, Sheet(np.arange(len(labels)), labels), design)
            shown = {key: _read(key, x, samples.source) for key, x in given.items()}
            chosen = _components.most_variable(samples.passes(samples.values), top)
            values, drawn = chosen.values, _drawable(chosen.values, samples.source)
            warn(*filter(None, _doubts(chosen, drawn, samples)))
        scores, shares = _components.first_two(values[:, drawn])
        shown = {key: variable.take(np.flatnonzero(drawn)) for key, variable in shown.items()}

        names: dict[int, str] = {}
        if label is True:
            names = dict(enumerate(_text(labels[i]) for i in np.flatnonzero(drawn).tolist()))
        elif "label" in shown:
            texts, codes = shown["label"].labels, shown["label"].codes.tolist()
            names = {i: _text(texts[code]) for i, code in enumerate(codes) if code >= 0}
        _refuse_over("label", len(names), MOST_NAMES, "Leave the text of most samples missing.")
        colours = _colours(shown["color"]) if "color" in shown else None
        markers = _categories(shown["marker"], len(_samples.MARKERS)) if "marker" in shown else None
        title = f"{drawn.sum():,} samples, by the {len(values):,} tests that vary most"
        return _samples.pca(scores, shares, title, colours, markers, names, ax)


def _read(keyword: str, given: object, source: SampleSource) -> Variable:
    return variable_of(source.aligned(keyword, given), keyword, called(given, ""))


def _drawable(values: Floats, source: SampleSource) -> Bools:
    """The samples that have any value in the chosen tests."""
    drawn = np.asarray(~np.isnan(values).all(axis=0))
    if len(values) < 2 or drawn.sum() < 3:
        raise ValueError(
            f"Two components need 3 samples, and 2 tests that vary; got {drawn.sum():,} and "
            f"{len(values):,}. Check that axis= or dim= names the samples."
        )
    if not drawn.all():
        names = check.listing((source.labels[i] for i in np.flatnonzero(~drawn).tolist()), 5)
        warn(f"The picture leaves out the samples that have no values: {names}. Drop them.")
    return drawn


def _doubts(chosen: _components.Chosen, drawn: Bools, samples: Samples) -> Iterator[str]:
    """What would make the picture mislead. Some of the messages may be empty."""
    values, labels = chosen.values, samples.source.labels
    fills = _absent.fill_values(values, chosen.places, np.arange(values.shape[1]))
    yield from _absent.findings(fills, samples.name_of_test, labels)
    if are_unlogged(chosen.typical):
        yield (
            "The variance of the tests grows with their mean, so the few largest decide the "
            "picture. Take logs first: log_cpm for counts, and np.log2 for other values."
        )
    gaps = np.where(drawn, np.isnan(values).mean(axis=0), np.nan)
    if np.nanmax(gaps) - np.nanmin(gaps) > _UNEQUAL_GAPS:
        worst = int(np.nanargmax(gaps))
        yield (
            f"The sample {check.show(labels[worst])} lacks {gaps[worst]:.0%} of the tests in the "
            f"picture, and another only {np.nanmin(gaps):.0%}. A gap counts as its test's mean, "
            "which pulls such samples to the centre. Keep the complete tests with dropna, or leave "
            "out a sample that failed. With log_cpm, list the column of by= in groups= instead."
        )


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(_text, label))
    return f"{label:g}" if isinstance(label, float) else str(label)


def _colours(variable: Variable) -> "Categories | Measurements":
    from pdfdr.plot._samples import MOST_COLOURS, Measurements

    if variable.is_factor or variable.distinct.size <= _MOST_NUMBERED_CATEGORIES:
        return _categories(variable, MOST_COLOURS)
    values = variable.numbers()
    if variable.kind == "numbers":
        return Measurements(variable.label, values)
    days = 365.25 * (values - np.nanmin(values))
    return Measurements(f"{variable.label or 'time'} [days after the first]", days)


def _categories(variable: Variable, most: int) -> "Categories":
    from pdfdr.plot._samples import Categories

    advice = "Merge the rare ones, or pass them as label=."
    _refuse_over(variable.name, variable.distinct.size, most, advice)
    return Categories(variable.label, variable.codes, list(map(_text, variable.labels)))


def _refuse_over(keyword: str, count: int, most: int, advice: str) -> None:
    if count > most:
        raise ValueError(f"{keyword}= has {count:,} labels, and the most is {most}. {advice}")
