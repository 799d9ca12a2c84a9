"""The table of methods, for people."""

import pandas as pd

from pdfdr.core.base._options import REQUIRED
from pdfdr.core.catalogue._table import ENTRIES
from pdfdr.core.procedures._methods import Method, Need


def methods() -> pd.DataFrame:
    """Every name that `method=` takes, with what it does, what it assumes, its paper and DOI.

    `weights` and `n_tests` say whether it takes those keywords, `options` lists its own,
    `needs` what it cannot do without, and `aliases` R's and statsmodels' names for it. Names may
    be in any case, and with hyphens for underscores.

    Returns
    -------
    DataFrame
        A row for each method.

    Examples
    --------
    >>> pdfdr.methods().loc[["holm", "by"], ["target", "assumes"]]
                       target         assumes
    method
    holm    controls the FWER  any dependence
    by       controls the FDR  any dependence
    """
    rows = [
        {
            "method": name,
            "target": entry.target,
            "assumes": entry.assumes,
            "paper": entry.paper.partition(", doi:")[0],
            "doi": entry.paper.partition(", doi:")[2],
            "weights": entry.method.weights,
            "n_tests": entry.method.n_tests,
            "options": ", ".join(entry.method.keywords),
            "needs": ", ".join(_needs(entry.method)),
            "aliases": ", ".join(entry.aliases.split()),
        }
        for name, entry in ENTRIES.items()
    ]
    return pd.DataFrame(rows).set_index("method")


def _needs(method: Method) -> list[str]:
    required = [option.name for option in method.inputs if option.default is REQUIRED]
    words = {Need.GRID: "a grid", Need.GROUPS: "by"}
    return required + [word for need, word in words.items() if need in method.needs]
