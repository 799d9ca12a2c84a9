"""The table of methods, for people."""

import pandas as pd

from pdfdr.core.procedures._methods import METHODS


def methods() -> pd.DataFrame:
    """Every name that `method=` takes, with what it does, what it assumes, and its paper.

    `weights` and `n_tests` say whether it takes those keywords, `options` lists its own, and
    `aliases` lists R's and statsmodels' names for it. Names may be in any case, and with
    hyphens for underscores.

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
            "method": method.name,
            "target": method.target,
            "assumes": method.assumes,
            "paper": method.paper,
            "weights": method.has("weights"),
            "n_tests": method.has("n_tests"),
            "options": ", ".join(method.options),
            "aliases": ", ".join(method.aliases),
        }
        for method in METHODS.values()
    ]
    return pd.DataFrame(rows).set_index("method")
