"""The one table of features that cannot be combined.

A feature is a keyword, a kind of test or a kind of input, in the words that errors and the manual
use. Each noise model brings its own rows.
"""

from collections.abc import Set

from pdfdr.core.design._hypotheses import Hypothesis
from pdfdr.core.design._keywords import Design
from pdfdr.core.noise._table import NOISES

_EXAMPLE = '{"high": 1, "low": -1}'
_ONE_CONTRAST = f"Pass a single contrast, as in contrast={_EXAMPLE}."

LIMITS: dict[str, dict[str, str]] = {
    **{noise.keyword: dict(noise.excludes) for noise in NOISES.values() if noise.keyword},
    "counts=True": {
        "a long table": "The library sizes need a table of genes by samples. Reshape the long "
        "table with pivot first.",
    },
    "min_effect=": {
        "an F test": f"It needs a single effect, and an F test has none. {_ONE_CONTRAST}"
    },
    'distribution="permutation"': {
        "counts=True": "Use permute, which moderates each draw as it does the data.",
        "moderate=": "Use permute, which moderates each draw as it does the data.",
        **dict.fromkeys(
            ("serial=True", 'serial="ar1"'),
            "Samples that are correlated in time cannot be rearranged. Leave out distribution=.",
        ),
        'equal_var="estimate"': "The first is for skewed values, and the second for groups that "
        "differ in spread. Leave out one of them.",
        "min_effect=": "A randomisation test is a test of no effect. Leave out one of them.",
    },
    "within=": {
        "a test of the mean": "within= goes with groups= or against=, because strata would remove "
        "the mean that is tested. To adjust for them, pass them in confounds=.",
    },
    "block=": {"subject=": "The draws move whole subjects. Leave out block=."},
    "an F test within subjects": {
        "counts=True": _ONE_CONTRAST,
        "moderate=": _ONE_CONTRAST,
        "permute": _ONE_CONTRAST,
    },
    "permute": {
        'contrast="rest"': 'Call it once for each group, as in groups=(cluster == "B").',
        "several contrasts": f"Call it once for each, as in contrast={_EXAMPLE}. Or leave out "
        "contrast= and reference= for an F test.",
    },
}
"""For each feature: the features that it excludes, with the reason and the remedy."""


def refuse(features: Set[str], hypothesis: Hypothesis | None = None) -> None:
    """With a hypothesis, the example of a contrast in the remedy has the user's own labels."""
    for feature, excluded in LIMITS.items():
        for other, reason in excluded.items():
            if feature in features and other in features:
                if hypothesis is not None and hypothesis.contrasts:
                    reason = reason.replace(_EXAMPLE, _first_contrast(hypothesis))
                raise ValueError(f"{feature} cannot be combined with {other}. {reason}")


def _first_contrast(hypothesis: Hypothesis) -> str:
    weights = zip(
        hypothesis.groups.labels, hypothesis.contrasts[0].weights[0].tolist(), strict=True
    )
    return str({label: weight for label, weight in weights if weight})


def checked(design: Design) -> Design:
    """Validate the keywords of a call, before any data is read."""
    design = design.validated()
    refuse(design.features())
    return design
